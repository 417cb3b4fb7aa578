<?xml version="1.0" encoding="UTF-8"?>
<!-- Registers field 0 with digest (TS 24.379 7.2.1). Its later requests must come from the same port. -->
<scenario name="register">
  <send retrans="500" start_rtd="true"><![CDATA[
    REGISTER sip:[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[domain]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Expires: 3600
    Content-Length: 0
  ]]></send>

  <recv response="401" auth="true"/>

  <send retrans="500"><![CDATA[
    REGISTER sip:[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[field0]@[domain]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[domain]>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
    Expires: 3600
    [field1]
    Content-Length: 0
  ]]></send>

  <!-- A first REGISTER that was repeated is challenged twice. -->
  <recv response="401" optional="true"/>

  <recv response="200" rtd="true">
    <action>
      <ereg regexp="expires=[1-9]" search_in="hdr" header="Contact:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <Reference variables="_"/>
</scenario>
