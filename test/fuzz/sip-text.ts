/** A message as a client would send it, from its start line, header lines and body. */
export function sipText(startLine: string, lines: readonly string[], body = '') {
  return [startLine, ...lines, `Content-Length: ${Buffer.byteLength(body)}`, '', body].join('\r\n');
}

/** The body for `Content-Type: multipart/mixed;boundary=b`. A type may go on with further header lines. */
export function multipartText(...parts: (readonly [type: string, body: string])[]) {
  return `${parts.map(([type, body]) => `--b\r\nContent-Type: ${type}\r\n\r\n${body}\r\n`).join('')}--b--\r\n`;
}

export const mixed = 'Content-Type: multipart/mixed;boundary=b';
export const infoType = 'application/vnd.3gpp.mcptt-info+xml';
export const listType = 'application/resource-lists+xml';
export const icsiTag = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';

export const infoText = (parameters: string) =>
  `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>${parameters}</mcptt-Params></mcpttinfo>`;

export const listText = (...uris: string[]) =>
  '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>' +
  uris.map((uri) => `<entry uri="${uri.replaceAll('&', '&amp;')}"/>`).join('') +
  '</list></resource-lists>';

export const offerText = [
  ...['v=0', 'o=- 7 1 IN IP4 192.0.2.10', 's=-', 'c=IN IP4 192.0.2.10', 't=0 0'],
  ...['m=audio 40000 RTP/AVP 97', 'i=speech', 'a=rtpmap:97 AMR-WB/16000', 'a=fmtp:97 octet-align=1'],
  ...['m=application 40002 udp MCPTT', 'a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request', ''],
].join('\r\n');
