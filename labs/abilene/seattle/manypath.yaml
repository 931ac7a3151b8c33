router-id: 10.255.0.9
ospf:
  interfaces:
    eth1: {cost: 2095, type: point-to-point, hello: 1, dead: 4}
    eth2: {cost: 861, type: point-to-point, hello: 1, dead: 4}
    eth3: {passive: true}
    lo: {passive: true}
trust-labels: [eth3]
paths: {k: 5, carrier: udp}
steer:
  # To New York's hosts by the south, through Los Angeles.
  - match: {to: 10.128.1.0/24, protocol: tcp, port: 5201}
    use: {via: [10.255.0.11]}
  # By whichever path loses the fewest probes.
  - match: {to: 10.128.1.0/24, protocol: tcp, port: 5202}
    use: healthiest
