# IS-IS: four FRR routers, two of them with manypath beside them.
#
#            +--10-- north --10--+
#   west (and manypath)     east (and manypath)
#            +--15-- south --15--+
#
# IS-IS uses only the north. A rule in west sends UDP port 5201 south, and east shares all its flows
# to west between both ways, by `multipath: downhill`. Neither changes a route of FRR's.
#
#   manypath lab exec beside-isis west -- vtysh -c 'show isis neighbor'
#   manypath lab exec beside-isis west -- manypath show paths 10.128.2.2
#   manypath lab exec beside-isis west-host -- traceroute -n -U -p 5201 10.128.2.2
#   manypath lab exec beside-isis east -- ip route show 10.128.1.0/24
#   manypath lab exec beside-isis east-host -- traceroute -n -q 8 10.128.1.2
name: beside-isis
topology:
  defaults: {kind: linux}
  nodes:
    west:
      image: manypath-frr:latest
      binds:
        - west/frr.conf:/etc/frr/frr.conf
        - west/daemons:/etc/frr/daemons
        - west/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.1/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.0.3.1/24 dev eth2
        - ip address add 10.128.1.1/24 dev eth3
    north:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - north/frr.conf:/etc/frr/frr.conf
        - north/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.2/32 dev lo
        - ip address add 10.0.1.2/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
    east:
      image: manypath-frr:latest
      binds:
        - east/frr.conf:/etc/frr/frr.conf
        - east/daemons:/etc/frr/daemons
        - east/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.3/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.4.2/24 dev eth2
        - ip address add 10.128.2.1/24 dev eth3
    south:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - south/frr.conf:/etc/frr/frr.conf
        - south/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.4/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.4.1/24 dev eth2
    west-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.1.2/24 dev eth1
        - ip route replace default via 10.128.1.1
    east-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.2.2/24 dev eth1
        - ip route replace default via 10.128.2.1
  links:
    - endpoints: ["west:eth1", "north:eth1"]
      mtu: 1500
    - endpoints: ["north:eth2", "east:eth1"]
      mtu: 1500
    - endpoints: ["west:eth2", "south:eth1"]
      mtu: 1500
    - endpoints: ["south:eth2", "east:eth2"]
      mtu: 1500
    - endpoints: ["west:eth3", "west-host:eth1"]
      mtu: 1500
    - endpoints: ["east:eth3", "east-host:eth1"]
      mtu: 1500
