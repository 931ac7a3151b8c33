router-id: 10.6.255.1
bgp:
  as: 6
  announce: [10.6.0.0/16]
  neighbors:
    10.6.1.1: {as: 5, import: all, export: all, explicit-paths: true}
    10.7.1.2: {as: 7, import: all, export: all}
    10.4.2.2: {as: 4, import: all, export: all}
