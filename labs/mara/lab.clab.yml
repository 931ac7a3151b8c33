# Four 10 Mbit/s paths of unequal cost: ECMP uses one, downhill three, and MARA-SPE all four.
#
# west and east run mara-spe. Between them, a, b, c and d run FRR or BIRD, and the paths through
# them cost 20, 24, 30 and 35. d is further from east than west is, so downhill leaves it out.
# The four are joined in a ring of dear links. MARA ranks a router by its links to those already
# ranked, and without the ring west would come before c and d, and could not send to them.
#
#   manypath lab exec mara west -- ip route show 10.128.2.0/24
#   manypath lab exec mara east-host -- iperf3 --server --daemon
#   manypath lab exec mara west-host -- iperf3 --client 10.128.2.2 --parallel 32
#
# To compare, change `multipath` in west/manypath.yaml and east/manypath.yaml of a copy of this lab,
# and run `manypath reload` on both.
name: mara
topology:
  defaults: {kind: linux}
  nodes:
    a:
      image: quay.io/frrouting/frr:10.5.1
      binds: [a/frr.conf:/etc/frr/frr.conf, a/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.1/32 dev lo
        - ip address add 10.0.1.2/24 dev eth1
        - ip address add 10.0.5.1/24 dev eth2
        - ip address add 10.0.9.1/24 dev eth3
        - ip address add 10.0.12.2/24 dev eth4
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
    b:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [b/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.2/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.6.1/24 dev eth2
        - ip address add 10.0.9.2/24 dev eth3
        - ip address add 10.0.10.1/24 dev eth4
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
    c:
      image: quay.io/frrouting/frr:10.5.1
      binds: [c/frr.conf:/etc/frr/frr.conf, c/daemons:/etc/frr/daemons]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.3/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.7.1/24 dev eth2
        - ip address add 10.0.10.2/24 dev eth3
        - ip address add 10.0.11.1/24 dev eth4
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
    d:
      image: ghcr.io/srl-labs/bird:2.13
      binds: [d/bird.conf:/etc/bird.conf]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.4/32 dev lo
        - ip address add 10.0.4.2/24 dev eth1
        - ip address add 10.0.8.1/24 dev eth2
        - ip address add 10.0.11.2/24 dev eth3
        - ip address add 10.0.12.1/24 dev eth4
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
    west:
      image: manypath:latest
      binds: [west/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.5/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
        - ip address add 10.0.3.1/24 dev eth3
        - ip address add 10.0.4.1/24 dev eth4
        - ip address add 10.128.1.1/24 dev eth5
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth3 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth4 root tbf rate 10mbit burst 32kb latency 50ms
    east:
      image: manypath:latest
      binds: [east/manypath.yaml:/etc/manypath/manypath.yaml]
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.6/32 dev lo
        - ip address add 10.0.5.2/24 dev eth1
        - ip address add 10.0.6.2/24 dev eth2
        - ip address add 10.0.7.2/24 dev eth3
        - ip address add 10.0.8.2/24 dev eth4
        - ip address add 10.128.2.1/24 dev eth5
        - tc qdisc add dev eth1 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth2 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth3 root tbf rate 10mbit burst 32kb latency 50ms
        - tc qdisc add dev eth4 root tbf rate 10mbit burst 32kb latency 50ms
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
    - endpoints: [west:eth1, a:eth1]
      mtu: 1500
    - endpoints: [west:eth2, b:eth1]
      mtu: 1500
    - endpoints: [west:eth3, c:eth1]
      mtu: 1500
    - endpoints: [west:eth4, d:eth1]
      mtu: 1500
    - endpoints: [a:eth2, east:eth1]
      mtu: 1500
    - endpoints: [b:eth2, east:eth2]
      mtu: 1500
    - endpoints: [c:eth2, east:eth3]
      mtu: 1500
    - endpoints: [d:eth2, east:eth4]
      mtu: 1500
    - endpoints: [a:eth3, b:eth3]
      mtu: 1500
    - endpoints: [b:eth4, c:eth3]
      mtu: 1500
    - endpoints: [c:eth4, d:eth3]
      mtu: 1500
    - endpoints: [d:eth4, a:eth4]
      mtu: 1500
    - endpoints: [west:eth5, west-host:eth1]
      mtu: 1500
    - endpoints: [east:eth5, east-host:eth1]
      mtu: 1500
