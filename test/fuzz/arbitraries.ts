// Generators of the values that the codecs carry, each in the one form that a reader gives.
import fc from 'fast-check';

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const flag = maybe(fc.constant(true));
const some = (arbitrary, maxLength = 3) => fc.array(arbitrary, { minLength: 1, maxLength });
const someOf = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const port = fc.integer({ min: 1, max: 65535 });
const token = fc.stringMatching(/^[a-z0-9][a-z0-9.-]{0,11}$/);
const answerMode = fc.constantFrom('auto', 'manual');

const syntax = [...'<>&"\';,\\%=?', ']]>', '<!--', '&amp;', '</mc-org>', '--mcptt-boundary', ' '];
const lineEnds = ['\r\n', '\n', '\r', '\t', '\r\n\r\n', '\r\nVia: x', '\r\n--mcptt-boundary--\r\n'];
const letter = fc.string({ unit: 'grapheme', minLength: 1, maxLength: 3 });
const textOf = (pieces) => some(fc.oneof(fc.constantFrom(...pieces), letter), 8).map((chosen) => chosen.join(''));

/** What a user might type, rich in the syntax of XML, SIP and multipart. Readers trim, so it has no space around it. */
export const prose = textOf([...syntax, ...lineEnds]).map((text) => `a${text}z`);
const oneLine = textOf(syntax).map((text) => `a${text}z`);
/** Also what no format can hold. */
export const anyText = textOf([...syntax, ...lineEnds, '\0', '\x1b', '\ud800', '\udfff', '\uffff', '\u0085']);

const identity = fc.oneof(
  fc.stringMatching(/^sip:[\w.!~*'()&=+$,/-]{1,10}@[a-z]{1,8}\.example$/),
  fc.stringMatching(/^tel:(\+\d{3,10}|g\d{3})$/),
);
const clientId = fc.oneof(
  fc.uuid().map((uuid) => `urn:uuid:${uuid}`),
  identity,
);

export const info = someOf({
  accessToken: prose,
  sessionType: fc.constantFrom('prearranged', 'chat', 'private', 'first-to-answer'),
  requestUri: identity,
  callingUser: identity,
  calledParty: identity,
  callingGroup: identity,
  required: fc.boolean(),
  emergency: fc.boolean(),
  alert: fc.boolean(),
  imminentPeril: fc.boolean(),
  broadcast: fc.boolean(),
  organisation: prose,
  floorState: fc.constantFrom('floor-idle', 'floor-taken'),
  associatedGroup: identity,
  originatedBy: identity,
  clientId,
  alertReceived: fc.boolean(),
  releaseReason: prose,
  nonAcknowledgedUsers: some(identity),
});

export const recipients = some(fc.record({ uri: identity, anonymize: flag }));
export const settings = someOf({ clientId, answerMode });
export const filter = clientId;

const status = maybe(fc.constantFrom('affiliating', 'affiliated', 'deaffiliating'));
const affiliation = fc.oneof(fc.record({ group: identity, status }), fc.record({ client: clientId, status }));
export const presence = fc.record({
  entity: identity,
  tuples: fc.array(fc.record({ id: clientId, affiliations: fc.array(affiliation, { maxLength: 3 }) }), {
    maxLength: 3,
  }),
  publicationId: maybe(prose),
});

export const conference = fc.record({
  entity: identity,
  state: fc.constantFrom('full', 'partial'),
  version: uint32,
  users: fc.array(fc.record({ entity: identity, endpoints: fc.array(identity, { maxLength: 2 }) }), { maxLength: 4 }),
});

const degrees = (max) => fc.integer({ min: -max * 1e6, max: max * 1e6 }).map((millionths) => millionths / 1e6);
export const location = fc.record({ latitude: degrees(90), longitude: degrees(180) });

const address = fc.oneof(fc.ipV4(), fc.constantFrom('::1', '2001:db8::7'));
const candidate = fc.record({
  foundation: fc.stringMatching(/^[a-z0-9+/]{1,8}$/),
  component: fc.constantFrom(1, 2),
  priority: uint32,
  address,
  port,
  type: fc.constantFrom('host', 'srflx', 'prflx', 'relay'),
});
const stream = {
  address,
  port,
  ice: maybe(fc.record({ ufrag: token, password: token, candidates: fc.array(candidate, { maxLength: 3 }) })),
};
const codec = fc.record({
  payloadType: fc.nat(127),
  name: fc.constantFrom('AMR-WB', 'PCMU', 'TELEPHONE-EVENT'),
  clockRate: fc.constantFrom(8000, 16000),
  channels: maybe(fc.constant(2)),
  fmtp: maybe(fc.constantFrom('octet-align=1', 'mode-set=0,1,2; max-red=0')),
});
const audio = fc.record({
  ...stream,
  secure: flag,
  direction: maybe(fc.constantFrom('sendrecv', 'sendonly', 'recvonly', 'inactive')),
  codecs: fc.uniqueArray(codec, { minLength: 1, maxLength: 3, selector: ({ payloadType }) => payloadType }),
});
const floor = fc.record({
  ...stream,
  spelling: maybe(fc.constantFrom({ protocol: 'UDP', format: 'MCPTT' }, { protocol: 'UDP/MCPTT', format: '100' })),
  parameters: fc.record({
    queueing: flag,
    priority: maybe(fc.integer({ min: 1, max: 99 })),
    granted: flag,
    implicitRequest: flag,
    ssrc: maybe(uint32),
    floorSsrc: maybe(uint32),
    noFloorControl: flag,
  }),
});
const video = { media: 'video', protocol: 'RTP/AVP', format: '96' };

export const sdp = fc
  .record({
    origin: fc.record({ id: token, version: uint32 }),
    audio: maybe(audio),
    floor: maybe(floor),
    layout: fc.shuffledSubarray(['audio', 'floor', video], { minLength: 3 }),
    mikey: maybe(fc.base64String({ minLength: 4 })),
    iceLite: flag,
  })
  .map((value) => ({ ...value, layout: value.layout.filter((entry) => entry === video || value[entry]) }));

const tags = fc.constantFrom({ mcptt: true }, { icsi: true }, { mcptt: true, icsi: true });
const callFields = {
  acceptContact: tags,
  answerMode,
  privAnswerMode: answerMode,
  resourcePriority: some(fc.constantFrom('mcpttp.15', 'mcpttq.0')),
  privacy: fc.constant(true),
  sdp,
  // With a list, `chat` is the drafts' word for a private call.
  info: info.filter(({ sessionType }) => sessionType !== 'chat'),
};

export const referral = fc.oneof(
  fc.record({ kind: fc.constant('leave'), session: token.map((user) => `sip:${user}@example.org;gr=1`) }),
  fc.record({ kind: fc.constant('call'), uri: identity, content: someOf({ ...callFields, recipients }) }),
  fc.record({
    kind: fc.constant('call'),
    content: fc.record({ ...callFields, recipients }, { requiredKeys: ['recipients'] }),
  }),
);

const contact = fc
  .record({ user: token, mcptt: flag, icsi: flag, focus: flag, expires: maybe(uint32), instance: maybe(oneLine) })
  .map((value) => ({ ...value, uri: `sip:${value.user}@192.0.2.1:5060` }));

export const content = someOf({
  ...callFields,
  contact,
  service: fc.constantFrom('preferred', 'asserted'),
  assertedIdentity: identity,
  preferredIdentity: identity,
  referredBy: identity,
  answerState: fc.constantFrom('confirmed', 'unconfirmed'),
  warnings: some(fc.record({ number: maybe(fc.integer({ min: 100, max: 199 })), text: oneLine })),
  maxForwards: fc.nat(70),
  supported: some(token),
  require: some(token),
  allow: some(fc.constantFrom('INVITE', 'BYE')),
  sessionExpires: fc.record({ seconds: uint32, refresher: maybe(fc.constantFrom('uac', 'uas')) }),
  minSessionExpires: uint32,
  expires: uint32,
  minExpires: uint32,
  retryAfter: uint32,
  event: token,
  allowEvents: some(token),
  subscriptionState: fc.oneof(
    fc.record({ state: fc.constantFrom('active', 'pending'), expires: maybe(uint32) }),
    fc.record({ state: fc.constant('terminated'), reason: maybe(token) }),
  ),
  etag: token,
  ifMatch: token,
  infoPackage: token,
  recvInfo: fc.array(token, { maxLength: 2 }),
  rseq: uint32,
  rack: fc.record({ rseq: uint32, cseq: uint32 }),
  referSub: fc.boolean(),
  targetDialog: fc.record({ callId: token, localTag: maybe(token), remoteTag: maybe(token) }),
  recipients,
  settings,
  presence,
  filter,
  conference,
  sipfragStatus: fc.integer({ min: 100, max: 699 }),
});
