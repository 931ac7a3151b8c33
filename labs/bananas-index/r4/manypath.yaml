router-id: 10.0.1.4
ospf:
  interfaces:
    eth1: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth3: {cost: 2, type: point-to-point, hello: 1, dead: 4}
    eth4: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth5: {passive: true}
    lo: {passive: true}
trust-labels: [eth5]
paths: {k: 0}
