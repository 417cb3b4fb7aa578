<?xml version="1.0" encoding="UTF-8"?>
<!-- Opens a pre-established session (TS 24.379 8.2.1), calls the user in field 2 with the published REFER, whose
     Refer-To names a list in the body (11.1.1.2.2.1), leaves the call and ends the session. sipp cannot
     acknowledge the Connect message, so keep -d under the 6 s after which the server gives the call up. -->
<scenario name="pre-established">
  <!-- Floor control goes to sipp's second media port, which it gives only on a line that says audio or video. -->
  <nop>
    <action>
      <assignstr assign_to="line" value="m\nvideo [media_port+2]"/>
      <ereg regexp="[0-9]+" search_in="var" variable="line" assign_to="floor_port"/>
    </action>
  </nop>

  <send retrans="500"><![CDATA[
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
    Content-Type: application/sdp
    Content-Length: [len]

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
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="tag=([^;]+)" search_in="hdr" header="To:" check_it="true" assign_to="_,tag"/>
      <ereg regexp="&lt;([^&gt;]+)&gt;" search_in="hdr" header="Contact:" check_it="true" assign_to="_,session"/>
      <ereg regexp="sip:" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="_"/>
      <ereg regexp="a=rtpmap:97 AMR-WB/16000" search_in="body" check_it="true" assign_to="_"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="_"/>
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

  <send retrans="500" start_rtd="true"><![CDATA[
    REFER [$session] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <[$session]>
    Call-ID: call///[call_id]
    CSeq: 1 REFER
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Target-Dialog: [call_id];local-tag=[pid]-[call_number];remote-tag=[$tag]
    Refer-Sub: false
    Supported: norefersub
    Require: multiple-refer
    Refer-To: <cid:list@[domain]>
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list
    Content-ID: <list@[domain]>
    Content-Length: [len]

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
    <entry uri="sip:[field2]@[domain]?Answer-Mode=Auto&amp;Content-Type=application%2Fvnd.3gpp.mcptt-info%2Bxml&amp;body=%3Cmcpttinfo%20xmlns%3D%22urn%3A3gpp%3Ans%3AmcpttInfo%3A1.0%22%3E%3Cmcptt-Params%3E%3Csession-type%3Eprivate%3C%2Fsession-type%3E%3C%2Fmcptt-Params%3E%3C%2Fmcpttinfo%3E"/>
    </list></resource-lists>
  ]]></send>

  <recv response="200" rtd="true">
    <action>
      <ereg regexp="false" search_in="hdr" header="Refer-Sub:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <pause/>

  <send retrans="500"><![CDATA[
    REFER [$session] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <[$session]>
    Call-ID: leave///[call_id]
    CSeq: 1 REFER
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Target-Dialog: [call_id];local-tag=[pid]-[call_number];remote-tag=[$tag]
    Refer-Sub: false
    Supported: norefersub
    Refer-To: <[$session];method=BYE>
    Content-Length: 0
  ]]></send>

  <recv response="200"/>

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
