<?xml version="1.0" encoding="UTF-8"?>
<!-- Reports a position (TS 24.379 13.3.4.2). Field 2 is the last four digits of each coded coordinate. -->
<scenario name="location">
  <send retrans="500" start_rtd="true"><![CDATA[
    MESSAGE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml
    Content-Length: [len]

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency">
    <TriggerId>periodic</TriggerId><CurrentLocation><CurrentCoordinate>
    <longitude type="Normal"><threebytes>6[field2]</threebytes></longitude>
    <latitude type="Normal"><threebytes>489[field2]</threebytes></latitude>
    </CurrentCoordinate></CurrentLocation></Report></location-info>
  ]]></send>

  <recv response="200" rtd="true"/>
</scenario>
