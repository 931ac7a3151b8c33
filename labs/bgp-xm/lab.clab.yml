# Figure 5 of the BGP-XM paper: a transit AS uses three routes and advertises them as one.
#
# AS1 is r2, r4, r9 and r10, with k 3 and ulmp 1. AS5 announces 160.1.0.0/16, which reaches AS1
# through its customers AS3 (with MEDs), AS4 (prepended toward r9) and AS6. r9 selects the routes of
# the other three routers, and tells its provider AS2 the path 1 4 {3 5 6}.
#
#   manypath lab exec bgp-xm r9 -- manypath show bgp 160.1.0.0/16
#   manypath lab exec bgp-xm r9 -- ip route show 160.1.0.0/16
#   manypath lab exec bgp-xm as2 -- vtysh -c 'show bgp ipv4 unicast 160.1.0.0/16'
#   manypath lab exec bgp-xm host -- traceroute -n 160.1.0.1
name: bgp-xm
topology:
  defaults: {kind: linux}
  nodes:
    r4:
      image: manypath:latest
      binds:
        - r4/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.1/32 dev lo
        - ip address add 10.1.1.2/30 dev eth1
        - ip address add 10.1.4.1/30 dev eth2
        - ip address add 10.1.5.1/30 dev eth3
        - ip address add 10.3.3.1/30 dev eth4
        - ip address add 10.4.1.1/30 dev eth5
    r2:
      image: manypath:latest
      binds:
        - r2/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.2/32 dev lo
        - ip address add 10.1.1.1/30 dev eth1
        - ip address add 10.1.2.1/30 dev eth2
        - ip address add 10.1.3.1/30 dev eth3
        - ip address add 10.3.1.1/30 dev eth4
        - ip address add 10.3.2.1/30 dev eth5
    r9:
      image: manypath:latest
      binds:
        - r9/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.3/32 dev lo
        - ip address add 10.1.2.2/30 dev eth1
        - ip address add 10.1.4.2/30 dev eth2
        - ip address add 10.1.6.1/30 dev eth3
        - ip address add 10.2.1.1/30 dev eth4
        - ip address add 10.4.2.1/30 dev eth5
    r10:
      image: manypath:latest
      binds:
        - r10/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.4/32 dev lo
        - ip address add 10.1.3.2/30 dev eth1
        - ip address add 10.1.5.2/30 dev eth2
        - ip address add 10.1.6.2/30 dev eth3
        - ip address add 10.6.1.1/30 dev eth4
    as2:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as2/frr.conf:/etc/frr/frr.conf
        - as2/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.2.1.2/30 dev eth1
        - ip address add 10.2.2.1/24 dev eth2
    as3:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as3/frr.conf:/etc/frr/frr.conf
        - as3/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.3.255.1/32 dev lo
        - ip address add 10.3.1.2/30 dev eth1
        - ip address add 10.3.2.2/30 dev eth2
        - ip address add 10.3.3.2/30 dev eth3
        - ip address add 10.5.1.1/30 dev eth4
        - ip address add 10.3.4.2/30 dev eth5
    as4:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - as4/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.4.255.1/32 dev lo
        - ip address add 10.4.1.2/30 dev eth1
        - ip address add 10.4.2.2/30 dev eth2
        - ip address add 10.5.2.1/30 dev eth3
    as5:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as5/frr.conf:/etc/frr/frr.conf
        - as5/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.5.255.1/32 dev lo
        - ip address add 160.1.0.1/32 dev lo
        - ip address add 10.5.1.2/30 dev eth1
        - ip address add 10.5.2.2/30 dev eth2
    as6:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - as6/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.6.255.1/32 dev lo
        - ip address add 10.6.1.2/30 dev eth1
        - ip address add 10.3.4.1/30 dev eth2
    host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.2.2.2/24 dev eth1
        - ip route replace default via 10.2.2.1
  links:
    - endpoints: ["r2:eth1", "r4:eth1"]
      mtu: 1500
    - endpoints: ["r2:eth2", "r9:eth1"]
      mtu: 1500
    - endpoints: ["r2:eth3", "r10:eth1"]
      mtu: 1500
    - endpoints: ["r4:eth2", "r9:eth2"]
      mtu: 1500
    - endpoints: ["r4:eth3", "r10:eth2"]
      mtu: 1500
    - endpoints: ["r9:eth3", "r10:eth3"]
      mtu: 1500
    - endpoints: ["r9:eth4", "as2:eth1"]
      mtu: 1500
    - endpoints: ["r2:eth4", "as3:eth1"]
      mtu: 1500
    - endpoints: ["r2:eth5", "as3:eth2"]
      mtu: 1500
    - endpoints: ["r4:eth4", "as3:eth3"]
      mtu: 1500
    - endpoints: ["r4:eth5", "as4:eth1"]
      mtu: 1500
    - endpoints: ["r9:eth5", "as4:eth2"]
      mtu: 1500
    - endpoints: ["r10:eth4", "as6:eth1"]
      mtu: 1500
    - endpoints: ["as3:eth4", "as5:eth1"]
      mtu: 1500
    - endpoints: ["as4:eth3", "as5:eth2"]
      mtu: 1500
    - endpoints: ["as6:eth2", "as3:eth5"]
      mtu: 1500
    - endpoints: ["as2:eth2", "host:eth1"]
      mtu: 1500
