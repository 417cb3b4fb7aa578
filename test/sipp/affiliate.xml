<?xml version="1.0" encoding="UTF-8"?>
<!-- Publishes service settings (TS 24.379 7.2.3), affiliates to the group in field 2 (9.2.1.2), and subscribes
     until a NOTIFY says that it is affiliated (9.2.1.3). -->
<scenario name="affiliate">
  <send retrans="500" start_rtd="true"><![CDATA[
    PUBLISH sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[domain]>
    Call-ID: settings///[call_id]
    CSeq: 1 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field0]@[domain]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>

    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
    <entity id="sip:[field0]@[domain]"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity>
    </poc-settings>

    --part--
  ]]></send>

  <recv response="200">
    <action>
      <ereg regexp="[[:graph:]]" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[domain]>
    Call-ID: groups///[call_id]
    CSeq: 2 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field0]@[domain]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>

    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[field0]@[domain]">
    <tuple id="sip:[field0]@[domain]"><status><m:affiliation group="sip:[field2]@[domain]"/></status></tuple>
    </presence>

    --part--
  ]]></send>

  <recv response="200">
    <action>
      <ereg regexp="4294967295" search_in="hdr" header="Expires:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- Each fetch is a dialog of its own, with one NOTIFY. -->
  <label id="fetch"/>

  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: fetch[cseq]///[call_id]
    CSeq: [cseq] SUBSCRIBE
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: 0
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field0]@[domain]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>
  ]]></send>

  <recv response="200"/>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="_"/>
      <ereg regexp="status=&quot;affiliat(ed|ing)&quot;" search_in="body" check_it="true" assign_to="_"/>
      <ereg regexp="status=&quot;affiliated&quot;" search_in="body" assign_to="affiliated"/>
    </action>
  </recv>

  <send test="affiliated" next="done"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <pause milliseconds="50" next="fetch"/>

  <label id="done"/>
  <nop rtd="true"/>

  <Reference variables="_"/>
</scenario>
