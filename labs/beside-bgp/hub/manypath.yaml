router-id: 10.2.255.1
beside:
  bgp:
    as: 65002
    password: only-for-this-lab
    multipath: {k: 2}
