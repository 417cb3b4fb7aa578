import type { ClientKey } from '../../../shared/security/client-key.ts';
import type { OpaquePart } from '../../../shared/sip-content/content.ts';
import type { RawContent } from '../../../shared/sip/message.ts';

/** What protects the XML and the floor control of a client that has a client-server key. */
export interface Protection {
  readonly key: ClientKey;
  /** The body that gives the key to the server, signed just now. */
  upload(): Promise<OpaquePart>;
  protect<Message extends RawContent>(message: Message): Message;
  /** Throws ContentError. */
  unprotect<Message extends RawContent>(message: Message): Message;
}
