router-id: 10.255.0.6
ospf:
  interfaces:
    eth1:
      cost: 700
      type: point-to-point
      hello: 1
      dead: 4
      bandwidth: 10000000000
    eth2:
      cost: 233
      type: point-to-point
      hello: 1
      dead: 4
      bandwidth: 10000000000
    eth3: {passive: true}
    lo: {passive: true}
trust-labels: [eth3]
paths: {k: 16, carrier: udp}
steer:
  - use: {splits: /etc/manypath/splits.json}
