router-id: 10.0.0.1
ospf:
  interfaces:
    eth1: {cost: 1, type: point-to-point, hello: 1, dead: 4}
    eth2: {passive: true}
    lo: {passive: true}
trust-labels: [eth2]
paths: {k: 5, encoding: index}
steer:
  - match: {to: 10.0.1.7/32}
    use:
      via: [10.0.1.3]
