import type { EdgeEvent } from './edge.ts';
import type { GroupMessage } from './group.ts';
import type { LegMessage } from './leg.ts';
import type { MediaEvent } from './media.ts';
import type { OperatorMessage } from './operator.ts';
import type { PreEstablishedMessage } from './pre-established.ts';

export type RuntimeMessage =
  | { readonly type: 'timer'; readonly name: string }
  /** The media node that this actor watches has died or is draining. The watch has ended. */
  | { readonly type: 'media-lost'; readonly node: string };

/** Everything that an actor can receive. All of it is plain JSON, and nobody changes a message once it is sent. */
export type ActorMessage =
  EdgeEvent | LegMessage | GroupMessage | PreEstablishedMessage | MediaEvent | OperatorMessage | RuntimeMessage;
