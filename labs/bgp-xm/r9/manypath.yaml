router-id: 10.1.255.3
ospf:
  interfaces:
    eth1: {cost: 10, type: point-to-point, hello: 1, dead: 10}
    eth2: {cost: 10, type: point-to-point, hello: 1, dead: 10}
    eth3: {cost: 10, type: point-to-point, hello: 1, dead: 10}
    lo: {passive: true}
bgp:
  as: 1
  announce: [10.1.0.0/16]
  multipath: {k: 3, ulmp: 1}
  neighbors:
    10.1.255.2: {as: 1, local-address: 10.1.255.3, as-path: set, trust-relation: true}
    10.1.255.1: {as: 1, local-address: 10.1.255.3, as-path: set, trust-relation: true}
    10.1.255.4: {as: 1, local-address: 10.1.255.3, as-path: set, trust-relation: true}
    10.2.1.2: {as: 2, relation: provider, as-path: set}
    10.4.2.2: {as: 4, relation: customer}
