router-id: 10.2.255.2
ospf:
  interfaces:
    eth1: {cost: 10, type: point-to-point, hello: 1, dead: 10}
    eth2: {cost: 15, type: point-to-point, hello: 1, dead: 10}
    eth4: {cost: 25, type: point-to-point, hello: 1, dead: 10}
    eth3: {passive: true}
    lo: {passive: true}
bgp:
  as: 2
  announce: [10.2.0.0/16]
  neighbors:
    10.2.255.1: {as: 2, local-address: 10.2.255.2, explicit-paths: true}
    10.2.255.3: {as: 2, local-address: 10.2.255.2, explicit-paths: true}
    10.2.255.4: {as: 2, local-address: 10.2.255.2}
    10.2.255.5: {as: 2, local-address: 10.2.255.2}
    10.4.1.2: {as: 4, import: all, export: all}
