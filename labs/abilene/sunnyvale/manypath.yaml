router-id: 10.255.0.10
beside:
  ospf: [mp0]
trust-labels: [eth4]
paths: {k: 5, carrier: udp}
