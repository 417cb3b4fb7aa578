<?xml version="1.0" encoding="UTF-8"?>
<!-- Sends an emergency alert to the group in field 2 (TS 24.379 12.1.1.1), and cancels it. Its receipts come
     outside this scenario: give -oocsf notice.xml. -->
<scenario name="alert">
  <send retrans="500" start_rtd="true"><![CDATA[
    MESSAGE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: raise///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field2]@[domain]</mcpttURI></mcptt-request-uri>
    <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
    </mcptt-Params></mcpttinfo>
  ]]></send>

  <recv response="200" rtd="true"/>

  <pause/>

  <send retrans="500"><![CDATA[
    MESSAGE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: cancel///[call_id]
    CSeq: 2 MESSAGE
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field2]@[domain]</mcpttURI></mcptt-request-uri>
    <alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
    </mcptt-Params></mcpttinfo>
  ]]></send>

  <recv response="200"/>
</scenario>
