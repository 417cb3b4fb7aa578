<?xml version="1.0" encoding="UTF-8"?>
<!-- Takes a MESSAGE, such as an emergency alert or its receipt (TS 24.379 12.1.1.3). -->
<scenario name="notice">
  <recv request="MESSAGE">
    <action>
      <ereg regexp="3gpp-service.ims.icsi.mcptt" search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="_"/>
      <ereg regexp="&lt;mcptt-request-uri[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,user"/>
      <ereg regexp="&lt;mcptt-calling-user-id[^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,caller"/>
      <ereg regexp="&lt;alert-ind [^&gt;]*&gt;(&lt;mcptt[A-Za-z]+&gt;)?([^&lt;]+)" search_in="body" assign_to="_,_,alert"/>
      <log message="[$user] notified by [$caller] alert=[$alert]"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <Reference variables="_"/>
</scenario>
