# Abilene: Seattle, Sunnyvale and Los Angeles run manypath among FRR and BIRD
#
# Sunnyvale keeps its FRR, and runs manypath beside it.
name: abilene
topology:
  defaults: {kind: linux}
  nodes:
    atlanta:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - atlanta/frr.conf:/etc/frr/frr.conf
        - atlanta/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.1/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
        - ip address add 10.0.3.1/24 dev eth3
    houston:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - houston/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.2/32 dev lo
        - ip address add 10.0.1.2/24 dev eth1
        - ip address add 10.0.9.1/24 dev eth2
        - ip address add 10.0.10.1/24 dev eth3
    indianapolis:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - indianapolis/frr.conf:/etc/frr/frr.conf
        - indianapolis/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.3/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip address add 10.0.4.2/24 dev eth2
        - ip address add 10.0.11.1/24 dev eth3
    washington:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - washington/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.4/32 dev lo
        - ip address add 10.0.3.2/24 dev eth1
        - ip address add 10.0.13.2/24 dev eth2
    chicago:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - chicago/frr.conf:/etc/frr/frr.conf
        - chicago/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.5/32 dev lo
        - ip address add 10.0.4.1/24 dev eth1
        - ip address add 10.0.5.1/24 dev eth2
    new-york:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - new-york/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.6/32 dev lo
        - ip address add 10.0.5.2/24 dev eth1
        - ip address add 10.0.13.1/24 dev eth2
        - ip address add 10.128.1.1/24 dev eth3
    denver:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - denver/frr.conf:/etc/frr/frr.conf
        - denver/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.7/32 dev lo
        - ip address add 10.0.6.1/24 dev eth1
        - ip address add 10.0.7.1/24 dev eth2
        - ip address add 10.0.8.1/24 dev eth3
    kansas-city:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - kansas-city/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.8/32 dev lo
        - ip address add 10.0.6.2/24 dev eth1
        - ip address add 10.0.9.2/24 dev eth2
        - ip address add 10.0.11.2/24 dev eth3
    seattle:
      image: manypath:latest
      binds:
        - seattle/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.9/32 dev lo
        - ip address add 10.0.7.2/24 dev eth1
        - ip address add 10.0.14.1/24 dev eth2
        - ip address add 10.128.2.1/24 dev eth3
    sunnyvale:
      image: manypath-frr:latest
      binds:
        - sunnyvale/frr.conf:/etc/frr/frr.conf
        - sunnyvale/daemons:/etc/frr/daemons
        - sunnyvale/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.10/32 dev lo
        - ip address add 10.0.8.2/24 dev eth1
        - ip address add 10.0.12.2/24 dev eth2
        - ip address add 10.0.14.2/24 dev eth3
        - ip address add 10.128.3.1/24 dev eth4
    los-angeles:
      image: manypath:latest
      binds:
        - los-angeles/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.fib_multipath_hash_policy: 1}
      exec:
        - ip address add 10.255.0.11/32 dev lo
        - ip address add 10.0.10.2/24 dev eth1
        - ip address add 10.0.12.1/24 dev eth2
        - ip address add 10.128.4.1/24 dev eth3
    new-york-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.1.2/24 dev eth1
        - ip route replace default via 10.128.1.1
    seattle-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.2.2/24 dev eth1
        - ip route replace default via 10.128.2.1
    sunnyvale-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.3.2/24 dev eth1
        - ip route replace default via 10.128.3.1
    los-angeles-host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.128.4.2/24 dev eth1
        - ip route replace default via 10.128.4.1
  links:
    - endpoints: ["atlanta:eth1", "houston:eth1"]
      mtu: 1500
    - endpoints: ["atlanta:eth2", "indianapolis:eth1"]
      mtu: 1500
    - endpoints: ["atlanta:eth3", "washington:eth1"]
      mtu: 1500
    - endpoints: ["chicago:eth1", "indianapolis:eth2"]
      mtu: 1500
    - endpoints: ["chicago:eth2", "new-york:eth1"]
      mtu: 1500
    - endpoints: ["denver:eth1", "kansas-city:eth1"]
      mtu: 1500
    - endpoints: ["denver:eth2", "seattle:eth1"]
      mtu: 1500
    - endpoints: ["denver:eth3", "sunnyvale:eth1"]
      mtu: 1500
    - endpoints: ["houston:eth2", "kansas-city:eth2"]
      mtu: 1500
    - endpoints: ["houston:eth3", "los-angeles:eth1"]
      mtu: 1500
    - endpoints: ["indianapolis:eth3", "kansas-city:eth3"]
      mtu: 1500
    - endpoints: ["los-angeles:eth2", "sunnyvale:eth2"]
      mtu: 1500
    - endpoints: ["new-york:eth2", "washington:eth2"]
      mtu: 1500
    - endpoints: ["seattle:eth2", "sunnyvale:eth3"]
      mtu: 1500
    - endpoints: ["new-york:eth3", "new-york-host:eth1"]
      mtu: 1500
    - endpoints: ["seattle:eth3", "seattle-host:eth1"]
      mtu: 1500
    - endpoints: ["sunnyvale:eth4", "sunnyvale-host:eth1"]
      mtu: 1500
    - endpoints: ["los-angeles:eth3", "los-angeles-host:eth1"]
      mtu: 1500
