router-id: 10.255.0.1
beside:
  isis: [mp0]
trust-labels: [eth3]
paths: {k: 5, carrier: udp}
steer:
  - match: {to: 10.128.2.0/24, protocol: udp, port: 5201}
    use:
      via: [10.255.0.4]
