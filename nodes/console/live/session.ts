import type { NodeMessage } from '../../../shared/console/protocol.ts';
import { Socket } from '../../web/socket.ts';
import { link, speaker, watch } from './link.ts';
import { learnNames, refreshNames } from './names.tsx';
import { leave, positionChanged, positionCutOff, resumePosition, talkChanged } from './position.ts';
import { notify, reloadDirectory, state, textOf, update } from './state.ts';

/** Kept for this tab only, so that a reload does not sign the operator out. */
const tokenKey = 'mcptt.v1.token';

export function resumeSession(): void {
  const token = sessionStorage.getItem(tokenKey);
  if (token) signIn(token);
}

export function signIn(token: string): void {
  link.socket?.close();
  link.token = token;
  update({ link: 'signing-in', refusal: undefined });
  link.socket = new Socket(token, {
    message: receive,
    speech: (stream, samples) => speaker.play(stream, samples),
    lost(reason) {
      positionCutOff();
      if (state.link === 'signing-in') update({ refusal: textOf(reason) });
      if (state.link !== 'live') return;
      update({ link: 'lost', lostAt: Date.now() });
      speaker.sound('refused');
    },
    refused(reason) {
      if (state.link === 'live') speaker.sound('alarm');
      end(textOf(reason));
    },
  });
}

export function signOut(): void {
  leave();
  end(undefined);
}

function end(refusal: string | undefined): void {
  link.socket?.close();
  link.token = '';
  sessionStorage.removeItem(tokenKey);
  positionCutOff();
  update({ link: 'signed-out', refusal, board: undefined, notices: [] });
}

function receive(message: NodeMessage): void {
  switch (message.type) {
    case 'welcome': {
      const { domain, operator, mayWrite, role } = message;
      sessionStorage.setItem(tokenKey, link.token);
      update({ link: 'live', domain, operator, mayWrite, isAdmin: role === 'admin' });
      directoryChanged();
      return mayWrite ? resumePosition() : undefined;
    }
    case 'beat':
      return update({ clockOffset: message.now - Date.now() });
    case 'board':
      return update({ board: message.board });
    case 'names':
      return learnNames(message.names);
    case 'directory-changed':
      return directoryChanged();
    case 'position':
      return positionChanged(message.position, message.retry ?? false);
    case 'talk':
      return talkChanged(message.talk);
    case 'problem':
      return notify(message.text);
  }
}

function directoryChanged(): void {
  reloadDirectory();
  refreshNames();
  watch();
}
