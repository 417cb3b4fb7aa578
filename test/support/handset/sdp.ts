export interface SdpOptions {
  /** Default 97; in an answer, the offer's. */
  readonly payloadType?: number;
  /** Default true; in an answer, the offer's. */
  readonly octetAlign?: boolean;
  /** Default AMR-WB/16000. */
  readonly codec?: string;
  /** The whole of a=fmtp:MCPTT, or false for no floor control. Default: mc_queueing and the flags below. */
  readonly floor?: string | false;
  readonly implicit?: boolean;
  /** mc_granted: in an offer, "I can take a grant in the 200". */
  readonly granted?: boolean;
  readonly priority?: number;
  /** Offers a host candidate on each port. The handset sends no checks. */
  readonly ice?: boolean;
  readonly mikey?: string;
  readonly secure?: boolean;
}

export interface Ports {
  readonly address: string;
  readonly audioPort: number;
  readonly floorPort: number;
}

/** What a test needs from the far end's SDP. A port is 0 if its stream is absent or refused. */
export function readSdpText(sdp: string) {
  const [session, ...sections] = sdp.split(/^(?=m=)/m);
  const audio = sections.find((section) => section.startsWith('m=audio')) ?? '';
  const floor = sections.find((section) => section.startsWith('m=application')) ?? '';
  const addressIn = (text: string) => /^c=IN IP[46] (\S+)/m.exec(text)?.[1];
  const streamOf = (section: string) => ({
    address: addressIn(section) ?? addressIn(session) ?? '',
    port: Number(section.split(' ')[1] ?? 0),
  });
  const payloadType = Number(/^a=rtpmap:(\d+) AMR-WB\//im.exec(audio)?.[1] ?? 97);
  return {
    audio: streamOf(audio),
    floor: streamOf(floor),
    payloadType,
    octetAlign: new RegExp(`^a=fmtp:${payloadType} .*octet-align=1`, 'm').test(audio),
    secure: audio.includes('RTP/SAVP'),
    /** Such as `['mc_queueing', 'mc_priority=5']`. */
    floorParameters: [...floor.matchAll(/mc_\w+(?:=\d+)?/g)].map(([parameter]) => parameter),
  };
}

/** The options that accept an offer as it stands. */
export function answerTo(offer: string): SdpOptions {
  const { payloadType, octetAlign, secure, floor, floorParameters } = readSdpText(offer);
  const echoed = floorParameters.filter((parameter) => /^mc_(?:queueing|priority)/.test(parameter));
  return { payloadType, octetAlign, secure, floor: floor.port !== 0 && echoed.join(';') };
}

export function writeSdpText({ address, audioPort, floorPort }: Ports, options: SdpOptions, version: number) {
  const { payloadType = 97, octetAlign = true, codec = 'AMR-WB/16000', floor = 'mc_queueing' } = options;
  const connection = `IN ${address.includes(':') ? 'IP6' : 'IP4'} ${address}`;
  const candidate = (port: number) => options.ice && `a=candidate:1 1 UDP 2130706431 ${address} ${port} typ host`;
  const parameters = [
    floor,
    options.priority !== undefined && `mc_priority=${options.priority}`,
    options.granted && 'mc_granted',
    options.implicit && 'mc_implicit_request',
  ].filter(Boolean);
  const floorLines = [
    `m=application ${floorPort} udp MCPTT`,
    parameters.length > 0 && `a=fmtp:MCPTT ${parameters.join(';')}`,
    candidate(floorPort),
  ];
  const lines = [
    ...['v=0', `o=- ${audioPort} ${version} ${connection}`, 's=-', `c=${connection}`, 't=0 0'],
    ...(options.ice ? ['a=ice-ufrag:hand', 'a=ice-pwd:handsethandsethandset00'] : []),
    `m=audio ${audioPort} ${options.secure ? 'RTP/SAVP' : 'RTP/AVP'} ${payloadType}`,
    'i=speech',
    `a=rtpmap:${payloadType} ${codec}`,
    octetAlign && `a=fmtp:${payloadType} octet-align=1`,
    options.mikey && `a=key-mgmt:mikey ${options.mikey}`,
    candidate(audioPort),
    ...(floor === false ? [] : floorLines),
  ];
  return `${lines.filter(Boolean).join('\r\n')}\r\n`;
}
