# The k-shortest-paths experiment of the BANANAS paper, with its hashed PathIDs.
#
# r1 keeps 3 paths and r2 keeps 2; the other routers run FRR or BIRD. r1 offers three paths to r6,
# but only two to r8, because r2 does not keep r2 > r7 > r8. The costs are chosen to give the
# paper's tables.
#
#   manypath lab exec bananas-hash r1 -- manypath show paths 192.168.6.6
#   manypath lab exec bananas-hash r1 -- manypath explain 192.168.8.8
#   manypath lab exec bananas-hash r1 -- manypath trace 192.168.8.8 --path 2
name: bananas-hash
topology:
  defaults: {kind: linux}
  nodes:
    r1:
      image: manypath:latest
      binds: [r1/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.1.1/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.0.7.1/24 dev eth2
        - ip address add 10.128.1.1/24 dev eth3
    r2:
      image: manypath:latest
      binds: [r2/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.1.2/32 dev lo
        - ip address add 10.0.1.2/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
        - ip address add 10.0.4.1/24 dev eth3
        - ip address add 10.0.6.1/24 dev eth4
        - ip address add 10.128.2.1/24 dev eth5
    r6:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r6/frr.conf:/etc/frr/frr.conf, r6/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.6.6/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.3.1/24 dev eth2
        - ip address add 10.0.9.2/24 dev eth3
    r7:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [r7/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.7.7/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.4.2/24 dev eth2
        - ip address add 10.0.5.1/24 dev eth3
    r8:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r8/frr.conf:/etc/frr/frr.conf, r8/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.8.8/32 dev lo
        - ip address add 10.0.5.2/24 dev eth1
        - ip address add 10.0.6.2/24 dev eth2
    r3:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [r3/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.3.3/32 dev lo
        - ip address add 10.0.7.2/24 dev eth1
        - ip address add 10.0.8.1/24 dev eth2
    r9:
      image: quay.io/frrouting/frr:10.5.1
      binds: [r9/frr.conf:/etc/frr/frr.conf, r9/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 192.168.39.9/32 dev lo
        - ip address add 10.0.8.2/24 dev eth1
        - ip address add 10.0.9.1/24 dev eth2
    r1-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.1.2/24 dev eth1
        - ip route replace default via 10.128.1.1
    r2-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.2.2/24 dev eth1
        - ip route replace default via 10.128.2.1
  links:
    - endpoints: [r1:eth1, r2:eth1]
      mtu: 1500
    - endpoints: [r2:eth2, r6:eth1]
      mtu: 1500
    - endpoints: [r6:eth2, r7:eth1]
      mtu: 1500
    - endpoints: [r2:eth3, r7:eth2]
      mtu: 1500
    - endpoints: [r7:eth3, r8:eth1]
      mtu: 1500
    - endpoints: [r2:eth4, r8:eth2]
      mtu: 1500
    - endpoints: [r1:eth2, r3:eth1]
      mtu: 1500
    - endpoints: [r3:eth2, r9:eth1]
      mtu: 1500
    - endpoints: [r9:eth2, r6:eth3]
      mtu: 1500
    - endpoints: [r1:eth3, r1-host:eth1]
      mtu: 1500
    - endpoints: [r2:eth5, r2-host:eth1]
      mtu: 1500
