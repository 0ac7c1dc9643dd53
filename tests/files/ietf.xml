<data><networks xmlns="urn:ietf:params:xml:ns:yang:ietf-network">
  <te xmlns="urn:ietf:params:xml:ns:yang:ietf-te-topology"><templates><link-template><name>metro</name>
    <te-link-attributes><te-delay-metric>900</te-delay-metric>
      <max-link-bandwidth><te-bandwidth><generic>0x1p27</generic></te-bandwidth></max-link-bandwidth>
    </te-link-attributes></link-template></templates></te>
  <network><network-id>lab</network-id>
    <node><node-id>a</node-id></node>
    <node><node-id>b</node-id><termination-point><tp-id>2</tp-id>
      <l3-termination-point-attributes><ip-address>10.0.0.2</ip-address></l3-termination-point-attributes>
    </termination-point></node>
    <link><link-id>ab</link-id>
      <source><source-node>a</source-node><source-tp>ge-0/0/1</source-tp></source>
      <destination><dest-node>b</dest-node><dest-tp>2</dest-tp></destination>
      <te><te-link-template>metro</te-link-template><te-link-attributes><te-delay-metric>400</te-delay-metric>
        <administrative-group>00:00:01:02</administrative-group></te-link-attributes></te></link>
    <link><link-id>ba</link-id>
      <source><source-node>b</source-node></source><destination><dest-node>a</dest-node></destination>
      <l2-link-attributes><rate>100000</rate><delay>20000</delay></l2-link-attributes></link>
  </network>
</networks></data>
