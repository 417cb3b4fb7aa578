<?xml version="1.0" encoding="UTF-8"?>
<!-- The partner's participating function affiliates the user in field 0 to the group in field 2. -->
<scenario name="partner affiliates">
  <send retrans="500"><![CDATA[
    PUBLISH sip:mcptt@[domain] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:mcptt@county.example>;tag=[pid]-[call_number]
    To: <sip:mcptt@[domain]>
    Call-ID: [call_id]
    CSeq: 1 PUBLISH
    Event: presence
    Expires: 4294967295
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[field2]@[domain]">
    <tuple id="sip:[field0]@county.example"><status><m:affiliation client="urn:uuid:1"/></status></tuple>
    </presence>
  ]]></send>

  <recv response="200">
    <action>
      <ereg regexp="4294967295" search_in="hdr" header="Expires:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <Reference variables="_"/>
</scenario>
