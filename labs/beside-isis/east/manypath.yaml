router-id: 10.255.0.3
beside:
  isis: [mp0]
trust-labels: [eth3]
paths: {k: 5, carrier: udp}
multipath: downhill
