"""One made-up SNDlib instance, in both of its forms."""

NATIVE = """?SNDlib native format; type: network; version: 1.0
# network lakes

META (
  granularity = 5min
  unit = MBITPERSEC
  origin = made up (for tests)
)

# <node_id> [(<longitude>, <latitude>)]
NODES (
  Como ( 9.08 45.81 )
  Genève (6.14 46.20)
  Zug ( 8.52 47.17 ) () ()
)

LINKS (
  L1 ( Como Genève ) 9920.00 0.00 2.50 130.00 ( 40000.00 530.00 )
  L2 ( Genève Zug ) 0.00 0.00 4.00 10.00 ( 622.00 9000.00 155.00 3.00 )
  L3 ( Genève Zug ) 1000.00 0.00 0.00 0.00 ( )
)

DEMANDS (
  D1 ( Como Zug ) 1 12.50 UNLIMITED
  D2 ( Zug Como ) 2 4.00 3
  D3 ( Genève Zug ) 1 0.00 UNLIMITED
)

ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""

XML = """<?xml version="1.0" encoding="UTF-8"?>
<!-- not <graphml> -->
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><granularity>5min</granularity><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Como"><coordinates><x>9.08</x><y>45.81</y></coordinates></node>
   <node id="Genève"><coordinates><x>6.14</x><y>46.20</y></coordinates></node>
   <node id="Zug"><coordinates><x>8.52</x><y>47.17</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Como</source><target>Genève</target>
    <preInstalledModule><capacity>9920.0</capacity><cost>0.0</cost></preInstalledModule>
    <routingCost>2.5</routingCost><setupCost>130.0</setupCost>
    <additionalModules>
     <addModule><capacity>40000.0</capacity><cost>530.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2"><source>Genève</source><target>Zug</target><routingCost>4.0</routingCost>
    <additionalModules>
     <addModule><capacity>622.0</capacity><cost>9000.0</cost></addModule>
     <addModule><capacity>155.0</capacity><cost>3.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L3"><source>Genève</source><target>Zug</target>
    <preInstalledModule><capacity>1000.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Como</source><target>Zug</target><demandValue> 12.50 </demandValue>
   <admissiblePaths>
    <admissiblePath id="P_0"><linkId>L1</linkId><linkId>L2</linkId></admissiblePath>
   </admissiblePaths>
  </demand>
  <demand id="D2"><source>Zug</source><target>Como</target>
   <routingUnit>2</routingUnit><demandValue>4.0</demandValue>
  </demand>
 </demands>
</network>
"""
