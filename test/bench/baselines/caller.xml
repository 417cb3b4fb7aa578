<?xml version="1.0" encoding="UTF-8"?>
<!-- A plain SIP call through a proxy, with the same messages as a private call. -->
<scenario name="caller">
  <send retrans="500"><![CDATA[
    INVITE sip:callee@[domain] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:caller@[domain]>;tag=[pid]-[call_number]
    To: <sip:callee@[domain]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:caller@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    [routes]
    Max-Forwards: 70
    From: <sip:caller@[domain]>;tag=[pid]-[call_number]
    To: <sip:callee@[domain]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <pause/>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
    [routes]
    Max-Forwards: 70
    From: <sip:caller@[domain]>;tag=[pid]-[call_number]
    To: <sip:callee@[domain]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>

  <recv response="200"/>
</scenario>
