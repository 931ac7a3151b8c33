router-id: 10.255.0.6
ospf:
  interfaces:
    eth1: {cost: 10, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 12, type: point-to-point, hello: 1, dead: 4}
    eth3: {cost: 15, type: point-to-point, hello: 1, dead: 4}
    eth4: {cost: 25, type: point-to-point, hello: 1, dead: 4}
    eth5: {passive: true}
    lo: {passive: true}
trust-labels: [eth5]
paths: {k: 5}
multipath: mara-spe
