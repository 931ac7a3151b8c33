router-id: 10.1.255.1
ospf:
  interfaces:
    eth1: {area: 1, cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth2: {area: 1, cost: 2, type: point-to-point, hello: 1, dead: 4}
    eth3: {area: 1, passive: true}
    lo: {area: 1, passive: true}
  areas:
    1: {type: stub}
trust-labels: [eth3]
steer:
  - match: {to: 192.0.2.0/24, protocol: udp}
    use:
      via: [10.1.255.3]
