router-id: 10.0.1.6
ospf:
  interfaces:
    eth1: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth3: {passive: true}
    lo: {passive: true}
trust-labels: [eth3]
paths: {k: 0}
