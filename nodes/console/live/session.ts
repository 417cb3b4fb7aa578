import type { NodeMessage } from '../../../shared/console/protocol.ts';
import { Login, type TokenSource } from '../../web/login.ts';
import { Socket } from '../../web/socket.ts';
import { forgetInbox, readCallBacks, readMessages } from './inbox.ts';
import { link, speaker, watch } from './link.ts';
import { learnNames, refreshNames } from './names.tsx';
import {
  adoptUser,
  leave,
  noteMissedCall,
  positionChanged,
  positionCutOff,
  pushToTalk,
  resumePosition,
} from './position.ts';
import { forgetPreferences, preferencesAnswered } from './preferences.ts';
import { notify, reloadDirectory, state, textOf, update } from './state.ts';
import { unitsChanged } from './units.ts';

/** Both kinds of token are kept for this tab only: a reload does not sign the operator out, and closing it does. */
const tokenKey = 'mcptt.v1.token';
const login = new Login('console', sessionStorage);
const longestSilence = 10_000;

const refuse = (error: unknown): void => update({ link: 'signed-out', refusal: textOf(error) });

export function resumeSession(): void {
  const token = sessionStorage.getItem(tokenKey);
  login.complete().then(() => {
    if (login.loggedIn) connect(login);
    else if (token) signIn(token);
    // The link on the page that ends an enrolment.
    else if (new URLSearchParams(location.search).has('user')) logIn();
  }, refuse);
}

/** As a person, on the login page. */
export function logIn(): void {
  login.begin().catch(refuse);
}

/** With the admin token, or an access token from elsewhere. */
export function signIn(token: string): void {
  sessionStorage.setItem(tokenKey, token);
  connect({ token: () => Promise.resolve(token) });
}

function connect(tokens: TokenSource): void {
  link.socket?.close();
  link.tokens = tokens;
  update({ link: 'signing-in', refusal: undefined });
  link.socket = new Socket(
    { tokens, longestSilence },
    {
      message: receive,
      speech: (packet) => speaker.receive(packet),
      lost(reason) {
        positionCutOff();
        if (state.link === 'signing-in') update({ refusal: textOf(reason) });
        if (state.link !== 'live') return;
        update({ link: 'lost', lostAt: Date.now() });
        speaker.sound('refused');
      },
      refused(reason, cause) {
        if (state.link !== 'signing-in') speaker.sound('alarm');
        if (cause === 'unauthorised') forgetTokens();
        end(textOf(reason));
      },
    },
  );
}

export function signOut(): void {
  leave();
  end(undefined);
  forgetTokens();
}

function forgetTokens(): void {
  sessionStorage.removeItem(tokenKey);
  void login.signOut();
}

function end(refusal: string | undefined): void {
  forgetPreferences();
  link.socket?.close();
  link.tokens = undefined;
  positionCutOff();
  update({ link: 'signed-out', refusal, board: undefined, notices: [], channel: undefined, openUnit: undefined });
  forgetInbox();
}

function receive(message: NodeMessage): void {
  switch (message.type) {
    case 'welcome': {
      const { domain, operator, mayWrite, role, user, map, maxMessageSize } = message;
      update({ link: 'live', domain, operator, mayWrite, isAdmin: role === 'admin', map, maxMessageSize });
      adoptUser();
      directoryChanged();
      return mayWrite ? resumePosition(role === 'dispatcher' ? user : undefined) : undefined;
    }
    case 'beat':
      return update({ clockOffset: message.now - Date.now() });
    case 'board':
      return update({ board: message.board });
    case 'names':
      return learnNames(message.names);
    case 'directory-changed':
      return directoryChanged();
    case 'changed':
      return message.what === 'messages' ? readMessages() : readCallBacks();
    case 'preferences':
      return preferencesAnswered(message);
    case 'units':
      return unitsChanged(message);
    case 'missed-call':
      return noteMissedCall(message.caller, message.at);
    case 'position':
      return positionChanged(message.position, message.retry ?? false);
    case 'talk':
      return pushToTalk.reported(message.talk, message.press);
    case 'stream':
      return speaker.announce(message);
    case 'problem':
      return notify(message.text);
  }
}

function directoryChanged(): void {
  reloadDirectory();
  refreshNames();
  watch();
}
