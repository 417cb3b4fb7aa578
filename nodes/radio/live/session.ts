import type { RadioNodeMessage, RadioReport } from '../../../shared/console/radio-protocol.ts';
import { Login, randomText } from '../../web/login.ts';
import { Socket } from '../../web/socket.ts';
import { closeCallBack } from './call-backs.ts';
import { emergencyReported, sendUnsentEmergency } from './emergency.ts';
import { restoreGroups } from './groups.ts';
import { forgetStreams, speechReceived, streamAnnounced } from './hearing.ts';
import { link, send, signal, speaker } from './link.ts';
import { notify, save, sentence, setUser, state, update } from './state.ts';
import { pushToTalk, release } from './talking.ts';
import { followMove, reviewSharing, unitReported } from './unit.ts';

const deviceKey = 'mcptt.v1.radio.device';
/** Two beats may be lost. */
const longestSilence = 6000;
const maxMissed = 20;

/** A phone's radio stays logged in when it is closed. */
const login = new Login('radio', localStorage);
let groupsRestored = false;

const showLogin = (cause?: string): void => update({ link: 'signed-out', cause: cause && sentence(cause) });

export async function start(): Promise<void> {
  const fault = await login.complete().catch((error: Error) => error.message);
  if (login.loggedIn) return connect();
  setUser(undefined);
  // On plain HTTP the user first learns what that means.
  if (fault || !isSecureContext) showLogin(fault || undefined);
  else logIn();
}

export function logIn(): void {
  // The browser's Back button returns to this page as it was left.
  addEventListener('pageshow', () => login.loggedIn || showLogin());
  login.begin().catch((error: Error) => showLogin(error.message));
}

export async function signOut(): Promise<void> {
  disconnect();
  setUser(undefined);
  showLogin();
  if (!(await login.signOut())) showLogin('This phone has forgotten your login, but the server could not be told');
}

export function connect(): void {
  const device = localStorage.getItem(deviceKey) ?? randomText();
  localStorage.setItem(deviceKey, device);
  link.socket?.close();
  update({ link: 'connecting', cause: undefined, view: 'talk' });
  pushToTalk.openMicrophone();
  link.socket = new Socket(
    { tokens: login, longestSilence, device },
    {
      message: receive,
      speech: speechReceived,
      lost(reason) {
        if (state().link === 'live') {
          update({ lostAt: Date.now() });
          signal('refused');
        }
        cutOff();
        update({ link: 'connecting', cause: sentence(reason) });
      },
      refused(reason, cause) {
        if (state().link === 'live' || state().lostAt) signal('alarm');
        disconnect();
        if (cause !== 'unauthorised') return update({ link: 'stopped', cause: sentence(reason) });
        login.forget();
        setUser(undefined);
        showLogin(reason);
      },
    },
  );
}

function cutOff(): void {
  pushToTalk.cutOff();
  release();
  update({ report: undefined, unit: undefined });
}

function disconnect(): void {
  link.socket?.close();
  cutOff();
  pushToTalk.closeMicrophone();
  update({ lostAt: undefined });
}

function receive(message: RadioNodeMessage): void {
  switch (message.type) {
    case 'welcome':
      setUser(message.user);
      forgetStreams();
      groupsRestored = false;
      if (state().lostAt && !message.resumed) notify('Back on the air. Calls that came meanwhile are not listed');
      update({ link: 'live', cause: undefined, lostAt: undefined });
      speaker.resume();
      reviewSharing();
      return sendUnsentEmergency();
    case 'groups':
      update({ groups: message.groups });
      return restoreGroups();
    case 'report':
      return reported(message.report);
    case 'unit':
      return unitReported(message.unit);
    case 'people':
      return update({ people: message });
    case 'stream':
      return streamAnnounced(message);
    case 'talk':
      return pushToTalk.reported(message.talk, message.press);
    case 'problem':
      return notify(message.text);
    case 'beat':
      return;
  }
}

function reported(report: RadioReport): void {
  const { report: before, saved, silenced } = state();
  const { privateCall: call } = report;
  update({ report });
  followMove(report);
  if (report.registered && !groupsRestored) {
    groupsRestored = true;
    restoreGroups();
  }
  emergencyReported(report.emergency);

  const missed = report.missed.filter(({ at }) => !saved.missed.some((known) => known.at === at));
  if (missed.length > 0) save({ missed: [...saved.missed, ...missed].slice(-maxMissed) });

  if (call?.state === 'active' && before?.privateCall?.state !== 'active') closeCallBack(call.peer.id);
  if (call?.peer.id !== before?.privateCall?.peer.id) {
    pushToTalk.clearReason();
    if (call) update({ view: 'talk' });
    else if (before?.privateCall?.state === 'active') {
      // The talk button is the group's again, which the user must notice.
      notify(`The call with ${before.privateCall.peer.name} has ended`);
      signal('ended');
    }
    // A page that the browser keeps silent lets it ring, since its user would hear nothing.
    if (call?.state === 'ringing' && call.automatic && !silenced) send({ type: 'answer' });
  }

  const dangers = (one: RadioReport | undefined): string[] => [
    ...(one?.alerts.map(({ user }) => user.id) ?? []),
    ...(one?.groupCalls.filter(({ priority }) => priority !== 'normal').map(({ group }) => group) ?? []),
  ];
  if (!report.emergency && dangers(report).some((id) => !dangers(before).includes(id))) signal('alarm');
}
