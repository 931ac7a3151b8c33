# Explicit AS paths of the BANANAS papers: AS1 chooses among 2 5, 2 3 5 and 2 4 3 5.
#
# AS1 and AS2 are upgraded. AS2 is its entry r1 and its exits r2 (to AS3), r3 (to AS4) and r4 (to
# AS5). as1 steers TCP ports 5201 to 5203 toward 203.0.113.0/24 onto the three paths.
#
#   manypath lab exec five-as as1 -- manypath show paths 203.0.113.1
#   manypath lab exec five-as as1 -- manypath trace 203.0.113.1 --path 3
#   manypath lab exec five-as r1 -- manypath explain 203.0.113.1
name: five-as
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
        - ip address add 10.2.4.1/30 dev eth1
        - ip address add 10.1.1.1/24 dev eth2
    r1:
      image: manypath:latest
      binds:
        - r1/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.1/32 dev lo
        - ip address add 10.2.1.1/30 dev eth1
        - ip address add 10.2.2.1/30 dev eth2
        - ip address add 10.2.3.1/30 dev eth3
        - ip address add 10.2.4.2/30 dev eth4
    r2:
      image: manypath:latest
      binds:
        - r2/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.2/32 dev lo
        - ip address add 10.2.1.2/30 dev eth1
        - ip address add 10.3.1.1/30 dev eth2
    r3:
      image: manypath:latest
      binds:
        - r3/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.3/32 dev lo
        - ip address add 10.2.2.2/30 dev eth1
        - ip address add 10.4.1.1/30 dev eth2
    r4:
      image: manypath:latest
      binds:
        - r4/manypath.yaml:/etc/manypath/manypath.yaml
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.2.255.4/32 dev lo
        - ip address add 10.2.3.2/30 dev eth1
        - ip address add 10.5.1.1/30 dev eth2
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
        - ip address add 10.5.2.1/30 dev eth3
    as4:
      image: ghcr.io/srl-labs/bird:2.13
      binds:
        - as4/bird.conf:/etc/bird.conf
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.4.255.1/32 dev lo
        - ip address add 10.4.1.2/30 dev eth1
        - ip address add 10.3.2.1/30 dev eth2
    as5:
      image: quay.io/frrouting/frr:10.5.1
      binds:
        - as5/frr.conf:/etc/frr/frr.conf
        - as5/daemons:/etc/frr/daemons
      sysctls: {net.ipv4.icmp_errors_use_inbound_ifaddr: 1}
      exec:
        - ip address add 10.5.255.1/32 dev lo
        - ip address add 203.0.113.1/32 dev lo
        - ip address add 10.5.1.2/30 dev eth1
        - ip address add 10.5.2.2/30 dev eth2
    host:
      image: wbitt/network-multitool:3.22.2
      exec:
        - ip address add 10.1.1.2/24 dev eth1
        - ip route replace default via 10.1.1.1
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
      mtu: 1500
    - endpoints: ["r1:eth2", "r3:eth1"]
      mtu: 1500
    - endpoints: ["r1:eth3", "r4:eth1"]
      mtu: 1500
    - endpoints: ["as1:eth1", "r1:eth4"]
      mtu: 1500
    - endpoints: ["r2:eth2", "as3:eth1"]
      mtu: 1500
    - endpoints: ["r3:eth2", "as4:eth1"]
      mtu: 1500
    - endpoints: ["r4:eth2", "as5:eth1"]
      mtu: 1500
    - endpoints: ["as4:eth2", "as3:eth2"]
      mtu: 1500
    - endpoints: ["as3:eth3", "as5:eth2"]
      mtu: 1500
    - endpoints: ["as1:eth2", "host:eth1"]
      mtu: 1500
