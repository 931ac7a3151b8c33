router-id: 10.5.255.1
beside:
  bgp:
    as: 65005
    password: only-for-this-lab
    multipath: {k: 2}
