# Three OSPF areas, with a flow that is steered anew in each.
#
#             area 1 (stub)  area 0      area 2
#                .- a -.     .- c -.     .- e -.
#   s-host --- s         x           y           t --- t-host
#                '- b -'     '- d -'     '- f -'
#
# s and the border routers x and y run manypath, and the others FRR or BIRD. y condenses area 2 to
# one range, and t redistributes its host's network as an external route. The upper way is the
# shortest. Each manypath router steers UDP for t-host over the lower way, so compare:
#
#   manypath lab exec three-areas s-host -- traceroute -n 192.0.2.2
#   manypath lab exec three-areas s-host -- traceroute -n --icmp 192.0.2.2
#   manypath lab exec three-areas x -- manypath show paths 192.0.2.2
name: three-areas
topology:
  defaults: {kind: linux}
  nodes:
    s:
      image: manypath:latest
      binds:
        - s/manypath.yaml:/etc/manypath/manypath.yaml
      exec:
        - ip address add 10.1.255.1/32 dev lo
        - ip address add 10.1.1.1/24 dev eth1
        - ip address add 10.1.3.1/24 dev eth2
        - ip address add 10.1.100.1/24 dev eth3
    a:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - a/frr.conf:/etc/frr/frr.conf
        - a/daemons:/etc/frr/daemons
      exec:
        - ip address add 10.1.255.2/32 dev lo
        - ip address add 10.1.1.2/24 dev eth1
        - ip address add 10.1.2.1/24 dev eth2
    b:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - b/bird.conf:/etc/bird.conf
      exec:
        - ip address add 10.1.255.3/32 dev lo
        - ip address add 10.1.3.2/24 dev eth1
        - ip address add 10.1.4.1/24 dev eth2
    x:
      image: manypath:latest
      binds:
        - x/manypath.yaml:/etc/manypath/manypath.yaml
      exec:
        - ip address add 10.0.255.1/32 dev lo
        - ip address add 10.1.2.2/24 dev eth1
        - ip address add 10.1.4.2/24 dev eth2
        - ip address add 10.0.1.1/24 dev eth3
        - ip address add 10.0.3.1/24 dev eth4
    c:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - c/bird.conf:/etc/bird.conf
      exec:
        - ip address add 10.0.255.2/32 dev lo
        - ip address add 10.0.1.2/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
    d:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - d/frr.conf:/etc/frr/frr.conf
        - d/daemons:/etc/frr/daemons
      exec:
        - ip address add 10.0.255.3/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.4.1/24 dev eth2
    y:
      image: manypath:latest
      binds:
        - y/manypath.yaml:/etc/manypath/manypath.yaml
      exec:
        - ip address add 10.0.255.4/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.4.2/24 dev eth2
        - ip address add 10.2.1.1/24 dev eth3
        - ip address add 10.2.3.1/24 dev eth4
    e:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - e/bird.conf:/etc/bird.conf
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.2.1.2/24 dev eth1
        - ip address add 10.2.2.1/24 dev eth2
    f:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - f/frr.conf:/etc/frr/frr.conf
        - f/daemons:/etc/frr/daemons
      exec:
        - ip address add 10.2.255.2/32 dev lo
        - ip address add 10.2.3.2/24 dev eth1
        - ip address add 10.2.4.1/24 dev eth2
    t:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - t/frr.conf:/etc/frr/frr.conf
        - t/daemons:/etc/frr/daemons
      exec:
        - ip address add 10.2.255.3/32 dev lo
        - ip address add 10.2.2.2/24 dev eth1
        - ip address add 10.2.4.2/24 dev eth2
        - ip address add 192.0.2.1/24 dev eth3
    s-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.1.100.2/24 dev eth1
        - ip route replace default via 10.1.100.1
    t-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 192.0.2.2/24 dev eth1
        - ip route replace default via 192.0.2.1
  links:
    - endpoints: ["s:eth1", "a:eth1"]
      mtu: 1500
    - endpoints: ["a:eth2", "x:eth1"]
      mtu: 1500
    - endpoints: ["s:eth2", "b:eth1"]
      mtu: 1500
    - endpoints: ["b:eth2", "x:eth2"]
      mtu: 1500
    - endpoints: ["x:eth3", "c:eth1"]
      mtu: 1500
    - endpoints: ["c:eth2", "y:eth1"]
      mtu: 1500
    - endpoints: ["x:eth4", "d:eth1"]
      mtu: 1500
    - endpoints: ["d:eth2", "y:eth2"]
      mtu: 1500
    - endpoints: ["y:eth3", "e:eth1"]
      mtu: 1500
    - endpoints: ["e:eth2", "t:eth1"]
      mtu: 1500
    - endpoints: ["y:eth4", "f:eth1"]
      mtu: 1500
    - endpoints: ["f:eth2", "t:eth2"]
      mtu: 1500
    - endpoints: ["s:eth3", "s-host:eth1"]
      mtu: 1500
    - endpoints: ["t:eth3", "t-host:eth1"]
      mtu: 1500
