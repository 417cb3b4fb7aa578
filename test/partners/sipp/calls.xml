<?xml version="1.0" encoding="UTF-8"?>
<!-- The partner invites the user or group in field 2. With the keys `focus` and `group` it is a controlling function,
     with both empty a participating one. It checks the 200 against TS 24.379 6.3.3.2.3.2. -->
<scenario name="partner calls">
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:mcptt@county.example>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"[focus]
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    P-Asserted-Service-Id: urn:urn-7:3gpp-service.ims.icsi.mcptt
    P-Asserted-Identity: <sip:mcptt@county.example>
    Referred-By: <sip:[field0]@county.example>
    Supported: timer
    Session-Expires: 900
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000
    a=fmtp:97 octet-align=1
    m=application 9 udp MCPTT
    a=fmtp:MCPTT mc_queueing

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>prearranged</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[field2]@[domain]</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id type="Normal"><mcpttURI>sip:[field0]@county.example</mcpttURI></mcptt-calling-user-id>[group]
    </mcptt-Params></mcpttinfo>

    --part--
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="tag=([^;]+)" search_in="hdr" header="To:" check_it="true" assign_to="_,tag"/>
      <ereg regexp="sip:[0-9a-f]{32}@.*g.3gpp.mcptt.*icsi-ref" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
      <ereg regexp="timer" search_in="hdr" header="Require:" check_it="true" assign_to="_"/>
      <ereg regexp="900;refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="_"/>
      <ereg regexp="tdialog.*norefersub" search_in="hdr" header="Supported:" check_it="true" assign_to="_"/>
      <ereg regexp="sip:mcptt@example.org" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="_"/>
      <ereg regexp="a=rtpmap:97 AMR-WB/16000" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="&lt;floor-state[^&gt;]*&gt;(&lt;mcpttURI&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,floor"/>
      <log message="[field2] answered [$floor]"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:mcptt@county.example>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>;tag=[$tag]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:mcptt@county.example>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>;tag=[$tag]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>

  <recv response="200"/>

  <Reference variables="_"/>
</scenario>
