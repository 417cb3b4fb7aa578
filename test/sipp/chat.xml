<?xml version="1.0" encoding="UTF-8"?>
<!-- Joins the chat group in field 2 (TS 24.379 10.1.2.2.1.1), and leaves it. -->
<scenario name="chat">
  <!-- Floor control goes to sipp's second media port, which it gives only on a line that says audio or video. -->
  <nop>
    <action>
      <assignstr assign_to="line" value="m\nvideo [media_port+2]"/>
      <ereg regexp="[0-9]+" search_in="var" variable="line" assign_to="floor_port"/>
    </action>
  </nop>

  <send retrans="500" start_rtd="true"><![CDATA[
    INVITE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Supported: timer
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    i=speech
    a=rtpmap:97 AMR-WB/16000
    a=fmtp:97 octet-align=1
    m=application [$floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_granted;mc_implicit_request

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>chat</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field2]@[domain]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>

    --part--
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200" rrs="true" rtd="true">
    <action>
      <ereg regexp="tag=([^;]+)" search_in="hdr" header="To:" check_it="true" assign_to="_,tag"/>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
      <ereg regexp="timer" search_in="hdr" header="Require:" check_it="true" assign_to="_"/>
      <ereg regexp="refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="_"/>
      <ereg regexp="a=rtpmap:97 AMR-WB/16000" search_in="body" check_it="true" assign_to="_"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="_"/>
      <ereg regexp="a=fmtp:MCPTT ([[:graph:]]+)" search_in="body" assign_to="_,floor"/>
      <log message="[field0] connected [$floor]"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    [routes]
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>;tag=[$tag]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <pause/>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    [routes]
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>;tag=[$tag]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>

  <recv response="200"/>

  <Reference variables="_"/>
</scenario>
