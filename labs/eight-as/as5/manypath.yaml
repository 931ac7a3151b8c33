router-id: 10.5.255.1
bgp:
  as: 5
  announce: [10.5.0.0/16]
  neighbors:
    10.5.1.1: {as: 2, import: all, export: all, explicit-paths: true}
    10.6.1.2: {as: 6, import: all, export: all, explicit-paths: true}
