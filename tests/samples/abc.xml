<?xml version="1.0"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><time>noon</time><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes><node id="a"/><node id="b"/><node id="c"/></nodes>
  <links>
   <link id="L1"><source>a</source><target>b</target><preInstalledModule><capacity>10</capacity></preInstalledModule></link>
   <link id="L2"><source>b</source><target>c</target><preInstalledModule><capacity>2.5</capacity></preInstalledModule></link>
   <link id="L3"><source>c</source><target>a</target><preInstalledModule><capacity>10</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>a</source><target>b</target><demandValue>0.0015</demandValue></demand>
  <demand id="D2"><source>c</source><target>a</target><demandValue>0.00075</demandValue></demand>
 </demands>
</network>
