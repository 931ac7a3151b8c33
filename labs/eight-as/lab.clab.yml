# Explicit AS paths across legacy routers and ASes, after Figure 9 of the BANANAS paper.
#
# AS1, AS2, AS5 and AS6 are upgraded; the others run FRR or BIRD. In AS2, entry, exit4 and exit5 are
# upgraded, and core1 and core2 between them are not. as1 steers TCP ports 5201 to 5203 toward
# 203.0.113.0/24 onto 2 4 8, 2 5 6 7 8 and 2 5 6 4 8. entry sends packets for exit5 by exit4 and
# core2, which takes a PathID. 2 4 6 7 8 is not offered, as AS4 would not follow it.
#
#   manypath lab exec eight-as as1 -- manypath show paths 203.0.113.1
#   manypath lab exec eight-as as1 -- manypath trace 203.0.113.1 --path 2
#   manypath lab exec eight-as entry -- manypath show bgp 203.0.113.0/24
name: eight-as
topology:
  defaults: {kind: linux}
  nodes:
    as1:
      image: manypath:latest
      binds:
        - as1/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.1.255.1/32 dev lo
        - ip address add 10.2.7.1/30 dev eth1
        - ip address add 10.1.1.1/24 dev eth2
    entry:
      image: manypath:latest
      binds:
        - entry/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.2.1.1/30 dev eth1
        - ip address add 10.2.2.1/30 dev eth2
        - ip address add 10.2.7.2/30 dev eth3
        - ip address add 10.2.8.1/30 dev eth4
    exit4:
      image: manypath:latest
      binds:
        - exit4/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.2/32 dev lo
        - ip address add 10.2.3.1/30 dev eth1
        - ip address add 10.2.4.1/30 dev eth2
        - ip address add 10.4.1.1/30 dev eth3
        - ip address add 10.2.8.2/30 dev eth4
    exit5:
      image: manypath:latest
      binds:
        - exit5/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.3/32 dev lo
        - ip address add 10.2.5.1/30 dev eth1
        - ip address add 10.2.6.1/30 dev eth2
        - ip address add 10.5.1.1/30 dev eth3
    core1:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - core1/frr.conf:/etc/frr/frr.conf
        - core1/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.4/32 dev lo
        - ip address add 10.2.1.2/30 dev eth1
        - ip address add 10.2.3.2/30 dev eth2
        - ip address add 10.2.5.2/30 dev eth3
    core2:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - core2/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.5/32 dev lo
        - ip address add 10.2.2.2/30 dev eth1
        - ip address add 10.2.4.2/30 dev eth2
        - ip address add 10.2.6.2/30 dev eth3
        - ip address add 10.3.1.1/30 dev eth4
    as3:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - as3/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.3.255.1/32 dev lo
        - ip address add 10.3.1.2/30 dev eth1
        - ip address add 10.4.3.1/30 dev eth2
    as4:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as4/frr.conf:/etc/frr/frr.conf
        - as4/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.4.255.1/32 dev lo
        - ip address add 10.4.1.2/30 dev eth1
        - ip address add 10.4.2.2/30 dev eth2
        - ip address add 10.8.2.1/30 dev eth3
        - ip address add 10.4.3.2/30 dev eth4
    as5:
      image: manypath:latest
      binds:
        - as5/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.5.255.1/32 dev lo
        - ip address add 10.5.1.2/30 dev eth1
        - ip address add 10.6.1.1/30 dev eth2
    as6:
      image: manypath:latest
      binds:
        - as6/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.6.255.1/32 dev lo
        - ip address add 10.6.1.2/30 dev eth1
        - ip address add 10.7.1.1/30 dev eth2
        - ip address add 10.4.2.1/30 dev eth3
    as7:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - as7/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.7.255.1/32 dev lo
        - ip address add 10.7.1.2/30 dev eth1
        - ip address add 10.8.1.1/30 dev eth2
    as8:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as8/frr.conf:/etc/frr/frr.conf
        - as8/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.8.255.1/32 dev lo
        - ip address add 203.0.113.1/32 dev lo
        - ip address add 10.8.1.2/30 dev eth1
        - ip address add 10.8.2.2/30 dev eth2
    host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.1.1.2/24 dev eth1
        - ip route replace default via 10.1.1.1
  links:
    - endpoints: ["entry:eth1", "core1:eth1"]
      mtu: 1500
    - endpoints: ["entry:eth2", "core2:eth1"]
      mtu: 1500
    - endpoints: ["exit4:eth1", "core1:eth2"]
      mtu: 1500
    - endpoints: ["exit4:eth2", "core2:eth2"]
      mtu: 1500
    - endpoints: ["exit5:eth1", "core1:eth3"]
      mtu: 1500
    - endpoints: ["exit5:eth2", "core2:eth3"]
      mtu: 1500
    - endpoints: ["entry:eth4", "exit4:eth4"]
    - endpoints: ["as1:eth1", "entry:eth3"]
      mtu: 1500
    - endpoints: ["exit4:eth3", "as4:eth1"]
      mtu: 1500
    - endpoints: ["exit5:eth3", "as5:eth1"]
      mtu: 1500
    - endpoints: ["as5:eth2", "as6:eth1"]
      mtu: 1500
    - endpoints: ["as6:eth2", "as7:eth1"]
      mtu: 1500
    - endpoints: ["as6:eth3", "as4:eth2"]
      mtu: 1500
    - endpoints: ["as7:eth2", "as8:eth1"]
      mtu: 1500
    - endpoints: ["as4:eth3", "as8:eth2"]
      mtu: 1500
    - endpoints: ["core2:eth4", "as3:eth1"]
      mtu: 1500
    - endpoints: ["as3:eth2", "as4:eth4"]
      mtu: 1500
    - endpoints: ["as1:eth2", "host:eth1"]
      mtu: 1500
