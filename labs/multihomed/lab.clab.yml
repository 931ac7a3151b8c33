# A site that uses both of its providers, although their AS paths differ in length.
#
# 198.51.100.0/24 is two ASes away through isp-a (FRR) and three through isp-b (BIRD). Plain BGP
# would leave isp-b idle; with k 2 and ulmp 1, flows are shared between the two.
#
#   manypath lab exec multihomed site -- manypath show bgp 198.51.100.0/24
#   manypath lab exec multihomed site -- ip route show 198.51.100.0/24
#   manypath lab exec multihomed host -- traceroute -n 198.51.100.1
name: multihomed
topology:
  defaults: {kind: linux}
  nodes:
    site:
      image: manypath:latest
      binds:
        - site/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.1/32 dev lo
        - ip address add 10.2.1.1/30 dev eth1
        - ip address add 10.3.1.1/30 dev eth2
        - ip address add 10.1.1.1/24 dev eth3
    isp-a:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - isp-a/frr.conf:/etc/frr/frr.conf
        - isp-a/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.2.1.2/30 dev eth1
        - ip address add 10.5.1.1/30 dev eth2
    isp-b:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - isp-b/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.3.255.1/32 dev lo
        - ip address add 10.3.1.2/30 dev eth1
        - ip address add 10.4.1.1/30 dev eth2
    transit:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - transit/frr.conf:/etc/frr/frr.conf
        - transit/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.4.255.1/32 dev lo
        - ip address add 10.4.1.2/30 dev eth1
        - ip address add 10.5.2.1/30 dev eth2
    content:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - content/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.5.255.1/32 dev lo
        - ip address add 198.51.100.1/32 dev lo
        - ip address add 10.5.1.2/30 dev eth1
        - ip address add 10.5.2.2/30 dev eth2
    host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.1.1.2/24 dev eth1
        - ip route replace default via 10.1.1.1
  links:
    - endpoints: ["site:eth1", "isp-a:eth1"]
      mtu: 1500
    - endpoints: ["site:eth2", "isp-b:eth1"]
      mtu: 1500
    - endpoints: ["isp-a:eth2", "content:eth1"]
      mtu: 1500
    - endpoints: ["isp-b:eth2", "transit:eth1"]
      mtu: 1500
    - endpoints: ["transit:eth2", "content:eth2"]
      mtu: 1500
    - endpoints: ["site:eth3", "host:eth1"]
      mtu: 1500
