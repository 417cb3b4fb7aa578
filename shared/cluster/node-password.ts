import { createHmac } from 'node:crypto';
import type { Identity } from '../sip/identity.ts';

export const nodePasswordSecret = 'node-password';

/** The digest password with which a node (console, IWF) acts as a user's client. Edges accept it beside the user's own. */
export function nodePassword(secret: Buffer, user: Identity): string {
  return createHmac('sha256', secret).update(user).digest('hex');
}
