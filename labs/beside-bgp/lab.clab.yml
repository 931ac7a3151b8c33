# BGP-XM beside FRR and beside BIRD: two routes in use, and advertised as one.
#
#                                    +-- north (65003) --+
#   customer (65001) -- hub (65002) -+                   +- content (65005)
#                                    +-- south (65004) --+
#
# hub runs FRR and content runs BIRD, each with manypath beside it. Their kernels hold one route to
# each other, and manypath shares the flows between north and south. The customer is told of both.
#
#   manypath lab exec beside-bgp hub -- manypath show bgp 10.5.0.0/16
#   manypath lab exec beside-bgp hub -- ip route show 10.5.0.0/16
#   manypath lab exec beside-bgp customer -- birdc show route 10.5.0.0/16 all
#   manypath lab exec beside-bgp customer -- traceroute -n -q 8 10.5.255.1
#
# Without manypath, the customer has FRR's plain route again:
#
#   manypath lab exec beside-bgp hub -- manypath stop
#   manypath lab exec beside-bgp customer -- birdc show route 10.5.0.0/16 all
name: beside-bgp
topology:
  defaults: {kind: linux}
  nodes:
    customer:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - customer/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.1/32 dev lo
        - ip address add 10.1.1.1/30 dev eth1
    hub:
      image: manypath-frr:latest
      binds:
        - hub/frr.conf:/etc/frr/frr.conf
        - hub/daemons:/etc/frr/daemons
        - hub/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.1.1.2/30 dev eth1
        - ip address add 10.3.1.1/30 dev eth2
        - ip address add 10.4.1.1/30 dev eth3
    north:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - north/frr.conf:/etc/frr/frr.conf
        - north/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.3.255.1/32 dev lo
        - ip address add 10.3.1.2/30 dev eth1
        - ip address add 10.3.2.1/30 dev eth2
    south:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - south/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.4.255.1/32 dev lo
        - ip address add 10.4.1.2/30 dev eth1
        - ip address add 10.4.2.1/30 dev eth2
    content:
      image: manypath-bird:latest
      binds:
        - content/bird.conf:/etc/bird.conf
        - content/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.5.255.1/32 dev lo
        - ip address add 10.3.2.2/30 dev eth1
        - ip address add 10.4.2.2/30 dev eth2
  links:
    - endpoints: ["customer:eth1", "hub:eth1"]
      mtu: 1500
    - endpoints: ["hub:eth2", "north:eth1"]
      mtu: 1500
    - endpoints: ["hub:eth3", "south:eth1"]
      mtu: 1500
    - endpoints: ["north:eth2", "content:eth1"]
      mtu: 1500
    - endpoints: ["south:eth2", "content:eth2"]
      mtu: 1500
