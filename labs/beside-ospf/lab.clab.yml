# OSPF: manypath beside FRR and beside BIRD, with a legacy router and one that runs manypath alone.
#
#            +--10-- north (FRR) -------10--+
#   west (FRR and manypath)          east (BIRD and manypath)
#            +--15-- south (manypath) --15--+
#
# FRR's route from west to east's host goes north. A rule in west sends UDP port 5201 south, and the
# route stays as it is. All that frr.conf and bird.conf have gained is the interface mp0.
#
#   manypath lab exec beside-ospf west -- manypath check
#   manypath lab exec beside-ospf west -- manypath show paths 10.128.2.2
#   manypath lab exec beside-ospf west -- ip route show 10.128.2.0/24
#   manypath lab exec beside-ospf west-host -- traceroute -n -U -p 5201 10.128.2.2
#
# Without manypath, the same packets take FRR's route:
#
#   manypath lab exec beside-ospf west -- manypath stop
#   manypath lab exec beside-ospf west-host -- traceroute -n -U -p 5201 10.128.2.2
name: beside-ospf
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
      image: manypath-bird:latest
      binds:
        - east/bird.conf:/etc/bird.conf
        - east/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.3/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.4.2/24 dev eth2
        - ip address add 10.128.2.1/24 dev eth3
    south:
      image: manypath:latest
      binds:
        - south/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.4/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.4.1/24 dev eth2
        - ip address add 10.128.3.1/24 dev eth3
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
    south-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.3.2/24 dev eth1
        - ip route replace default via 10.128.3.1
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
    - endpoints: ["south:eth3", "south-host:eth1"]
      mtu: 1500
