<?xml version="1.0" encoding="UTF-8"?>
<!-- The partner takes one call in any role. It checks the headers that TS 24.379 6.3.2.1.4, 6.3.3.1.2 and 6.3.4.1.2
     have in common, and logs what differs between them. -->
<scenario name="partner answers">
  <recv request="INVITE">
    <action>
      <ereg regexp="^INVITE sip:mcptt@county.example " search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="sip:[0-9a-f]{32}@.*g.3gpp.mcptt.*icsi-ref" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: [*];[+]g.3gpp.mcptt;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: [*];[+]g.3gpp.icsi-ref=[^;]*icsi.mcptt.;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="urn:urn-7:3gpp-service.ims.icsi.mcptt" search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="_"/>
      <ereg regexp="^ *[0-9]+ *$" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="_"/>
      <ereg regexp="timer" search_in="hdr" header="Supported:" check_it="true" assign_to="_"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="a=rtpmap:([0-9]+) AMR-WB/16000" search_in="body" check_it="true" assign_to="_,type"/>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" assign_to="focus"/>
      <ereg regexp="sip:[^&gt;]+" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="asserted"/>
      <ereg regexp="sip:[^&gt;]+" search_in="hdr" header="Referred-By:" assign_to="referrer"/>
      <ereg regexp="&lt;mcptt-request-uri[^&gt;]*&gt;(&lt;mcpttURI&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,target"/>
      <ereg regexp="&lt;mcptt-calling-user-id[^&gt;]*&gt;(&lt;mcpttURI&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,caller"/>
      <ereg regexp="&lt;mcptt-calling-group-id[^&gt;]*&gt;(&lt;mcpttURI&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,group"/>
      <log message="to=[$target] caller=[$caller] group=[$group] asserted=[$asserted] referrer=[$referrer] [$focus]"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP [$type]
    a=rtpmap:[$type] AMR-WB/16000
    a=fmtp:[$type] octet-align=1
    m=application 9 udp MCPTT
    a=fmtp:MCPTT mc_queueing
  ]]></send>

  <recv request="ACK"/>
  <recv request="BYE"/>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <Reference variables="_"/>
</scenario>
