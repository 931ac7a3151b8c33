router-id: 10.0.255.4
ospf:
  interfaces:
    eth1: {area: 0, cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth2: {area: 0, cost: 2, type: point-to-point, hello: 1, dead: 4}
    eth3: {area: 2, cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth4: {area: 2, cost: 2, type: point-to-point, hello: 1, dead: 4}
    lo: {area: 0, passive: true}
  areas:
    2:
      ranges: [10.2.0.0/16]
steer:
  - match: {to: 192.0.2.0/24, protocol: udp}
    use:
      via: [10.2.255.2]
