router-id: 10.255.0.10
ospf:
  interfaces:
    eth1: {cost: 1295, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 366, type: point-to-point, hello: 1, dead: 4}
    eth3: {cost: 861, type: point-to-point, hello: 1, dead: 4}
    eth4: {passive: true}
    lo: {passive: true}
trust-labels: [eth4]
paths: {k: 5, carrier: udp}
