router-id: 10.255.0.4
ospf:
  interfaces:
    eth1: {cost: 15, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 15, type: point-to-point, hello: 1, dead: 4}
    eth3: {passive: true}
    lo: {passive: true}
trust-labels: [eth3]
paths: {k: 5, carrier: udp}
