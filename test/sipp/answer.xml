<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers any call at once (TS 24.379 10.1.1.2.1.2, 6.2.3.1), for every user that was registered from this port,
     and stays until the server hangs up. It checks what 6.3.2.2.3 puts in an invitation. Give -default_behaviors
     all,-abortunexp. -->
<scenario name="answer">
  <recv request="INVITE">
    <action>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: \*;\+g.3gpp.mcptt;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: \*;\+g.3gpp.icsi-ref=[^;]*icsi.mcptt.;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="3gpp-service.ims.icsi.mcptt" search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="_"/>
      <ereg regexp="timer" search_in="hdr" header="Supported:" check_it="true" assign_to="_"/>
      <ereg regexp="a=rtpmap:([0-9]+) AMR-WB/16000" search_in="body" check_it="true" assign_to="_,type"/>
      <ereg regexp="octet-align=1" search_in="body" assign_to="align"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="_"/>
      <ereg regexp="&lt;session-type[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,session"/>
      <ereg regexp="&lt;mcptt-request-uri[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,user"/>
      <ereg regexp="&lt;mcptt-calling-user-id[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,caller"/>
      <ereg regexp="&lt;mcptt-calling-group-id[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,group"/>
      <ereg regexp="(emergency|imminentperil|broadcast)-ind[^&gt;]*&gt;(&lt;mcpttBoolean&gt;)?true" search_in="body" assign_to="_,raised"/>
      <ereg regexp="mcpttp.[0-9]+" search_in="hdr" header="Resource-Priority:" assign_to="priority"/>
      <log message="[$user] invited by [$caller] [$session] [$group] [$raised] [$priority]"/>
    </action>
  </recv>

  <!-- Floor control goes to sipp's second media port, which it gives only on a line that says audio or video. -->
  <nop>
    <action>
      <assignstr assign_to="line" value="m\nvideo [media_port+2]"/>
      <ereg regexp="[0-9]+" search_in="var" variable="line" assign_to="floor_port"/>
    </action>
  </nop>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP [$type]
    i=speech
    a=rtpmap:[$type] AMR-WB/16000
    a=fmtp:[$type] max-red=0;[$align]
    m=application [$floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing
  ]]></send>

  <label id="wait"/>
  <recv request="ACK" optional="true" next="wait"/>
  <recv request="CANCEL" optional="true" next="confirm"/>
  <recv request="INFO" optional="true" next="confirm"/>
  <recv request="UPDATE" optional="true" next="confirm"/>
  <recv request="INVITE" optional="true" next="modified">
    <action>
      <ereg regexp="(emergency|imminentperil)-ind[^&gt;]*&gt;&lt;mcpttBoolean&gt;(true|false)" search_in="body" assign_to="_,changed,value"/>
      <log message="[$user] told [$changed]=[$value]"/>
    </action>
  </recv>
  <recv request="BYE"/>

  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="confirm"/>

  <send next="wait"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="modified"/>

  <send next="wait"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP [$type]
    i=speech
    a=rtpmap:[$type] AMR-WB/16000
    a=fmtp:[$type] max-red=0;[$align]
    m=application [$floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing
  ]]></send>

  <label id="end"/>

  <Reference variables="_"/>
</scenario>
