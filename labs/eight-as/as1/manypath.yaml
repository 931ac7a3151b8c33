router-id: 10.1.255.1
trust-labels: [eth2]
steer:
  - match: {to: 203.0.113.0/24, protocol: tcp, port: 5201}
    use:
      as-path: [2, 4, 8]
  - match: {to: 203.0.113.0/24, protocol: tcp, port: 5202}
    use:
      as-path: [2, 5, 6, 7, 8]
  - match: {to: 203.0.113.0/24, protocol: tcp, port: 5203}
    use:
      as-path: [2, 5, 6, 4, 8]
bgp:
  as: 1
  announce: [10.1.0.0/16]
  neighbors:
    10.2.7.2: {as: 2, import: all, export: all, explicit-paths: true}
