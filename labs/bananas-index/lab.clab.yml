# The index example of the BANANAS paper, with two core routers that keep no paths.
#
# s steers traffic for r7 over r6 > r2 > r4 > r3, and it leaves s with the PathID 0b01110. r6 reads
# 0b10, its second neighbour, and r4 reads 0b011, its third. The others run FRR or BIRD.
#
#   manypath lab exec bananas-index s -- manypath show paths 10.0.1.7
#   manypath lab exec bananas-index s -- manypath trace 10.0.1.7 --path 2
#   manypath lab exec bananas-index s-host -- traceroute -n 10.0.1.7
name: bananas-index
topology:
  defaults: {kind: linux}
  nodes:
    s:
      image: manypath:latest
      binds: [s/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.0.1/32 dev lo
        - ip address add 10.0.2.1/24 dev eth1
        - ip address add 10.128.1.1/24 dev eth2
    r6:
      image: manypath:latest
      binds: [r6/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.6/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.3.1/24 dev eth2
        - ip address add 10.128.2.1/24 dev eth3
    r2:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r2/frr.conf:/etc/frr/frr.conf, r2/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.2/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.4.1/24 dev eth2
    r4:
      image: manypath:latest
      binds: [r4/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.4/32 dev lo
        - ip address add 10.0.4.2/24 dev eth1
        - ip address add 10.0.5.1/24 dev eth2
        - ip address add 10.0.6.1/24 dev eth3
        - ip address add 10.0.7.1/24 dev eth4
        - ip address add 10.128.3.1/24 dev eth5
    r1:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [r1/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.1/32 dev lo
        - ip address add 10.0.5.2/24 dev eth1
        - ip address add 10.0.8.1/24 dev eth2
    r3:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r3/frr.conf:/etc/frr/frr.conf, r3/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.3/32 dev lo
        - ip address add 10.0.6.2/24 dev eth1
        - ip address add 10.0.9.1/24 dev eth2
    r5:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [r5/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.5/32 dev lo
        - ip address add 10.0.7.2/24 dev eth1
    r7:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r7/frr.conf:/etc/frr/frr.conf, r7/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.0.1.7/32 dev lo
        - ip address add 10.0.8.2/24 dev eth1
        - ip address add 10.0.9.2/24 dev eth2
    s-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.1.2/24 dev eth1
        - ip route replace default via 10.128.1.1
    r6-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.2.2/24 dev eth1
        - ip route replace default via 10.128.2.1
    r4-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.3.2/24 dev eth1
        - ip route replace default via 10.128.3.1
  links:
    - endpoints: [s:eth1, r6:eth1]
      mtu: 1500
    - endpoints: [r6:eth2, r2:eth1]
      mtu: 1500
    - endpoints: [r2:eth2, r4:eth1]
      mtu: 1500
    - endpoints: [r4:eth2, r1:eth1]
      mtu: 1500
    - endpoints: [r4:eth3, r3:eth1]
      mtu: 1500
    - endpoints: [r4:eth4, r5:eth1]
      mtu: 1500
    - endpoints: [r1:eth2, r7:eth1]
      mtu: 1500
    - endpoints: [r3:eth2, r7:eth2]
      mtu: 1500
    - endpoints: [s:eth2, s-host:eth1]
      mtu: 1500
    - endpoints: [r6:eth3, r6-host:eth1]
      mtu: 1500
    - endpoints: [r4:eth5, r4-host:eth1]
      mtu: 1500
