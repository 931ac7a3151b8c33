router-id: 10.2.255.3
ospf:
  interfaces:
    eth1: {cost: 10, type: point-to-point, hello: 1, dead: 10}
    eth2: {passive: true}
    lo: {passive: true}
bgp:
  as: 2
  announce: [10.2.0.0/16]
  neighbors:
    10.2.255.1: {as: 2, local-address: 10.2.255.3, explicit-paths: true}
    10.2.255.2: {as: 2, local-address: 10.2.255.3, explicit-paths: true}
    10.2.255.4: {as: 2, local-address: 10.2.255.3, explicit-paths: true}
    10.4.1.2: {as: 4, import: all, export: all}
