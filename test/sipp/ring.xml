<?xml version="1.0" encoding="UTF-8"?>
<!-- Rings and never answers: the loser of a first-to-answer call. -->
<scenario name="ring">
  <recv request="INVITE">
    <action>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: \*;\+g.3gpp.mcptt;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="Accept-Contact: \*;\+g.3gpp.icsi-ref=[^;]*icsi.mcptt.;require;explicit" search_in="msg" check_it="true" assign_to="_"/>
      <ereg regexp="3gpp-service.ims.icsi.mcptt" search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="_"/>
      <ereg regexp="timer" search_in="hdr" header="Supported:" check_it="true" assign_to="_"/>
      <ereg regexp=".*" search_in="hdr" header="CSeq:" check_it="true" assign_to="invite"/>
      <ereg regexp=".*" search_in="hdr" header="Via:" check_it="true" assign_to="via"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Content-Length: 0
  ]]></send>

  <recv request="CANCEL"/>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    SIP/2.0 487 Request Terminated
    Via:[$via]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    CSeq:[$invite]
    Content-Length: 0
  ]]></send>

  <recv request="ACK"/>

  <Reference variables="_"/>
</scenario>
