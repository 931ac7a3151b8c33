router-id: 10.1.255.1
trust-labels: [eth3]
bgp:
  as: 65001
  announce: [10.1.0.0/16]
  multipath: {k: 2, ulmp: 1}
  neighbors:
    10.2.1.2: {as: 65002, relation: provider}
    10.3.1.2: {as: 65003, relation: provider}
