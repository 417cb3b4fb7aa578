import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { ActorKind } from '../../shared/messages/address.ts';
import type { Protocols } from '../../shared/messages/index.ts';

interface Typed {
  readonly type: string;
}

export type MessageHandlers<Message extends Typed> = {
  readonly [Type in Message['type']]: (turn: Turn, message: Extract<Message, { readonly type: Type }>) => void;
};

export type TimerHandlers<Name extends string> = Readonly<Record<Name, (turn: Turn, key: string) => void>>;

export type QuestionHandlers<Pair extends [Typed, unknown]> = {
  readonly [One in Pair as One[0]['type']]: (turn: Turn, question: One[0]) => One[1];
};

export interface Handlers<Kind extends ActorKind> {
  readonly messages: MessageHandlers<Protocols[Kind]['messages']>;
  readonly timers: TimerHandlers<Protocols[Kind]['timers']>;
  readonly questions: QuestionHandlers<Protocols[Kind]['questions']>;
}

type Handler = (turn: Turn, input: unknown) => unknown;

const byName = (handlers: object): Map<string, Handler> => new Map(Object.entries(handlers) as [string, Handler][]);

/** An actor with a handler for everything in its protocol. Anything else that reaches it is counted and logged. */
export function defineActor<Kind extends ActorKind>(handlers: Handlers<Kind>): Actor {
  const [messages, timers, questions] = [
    byName(handlers.messages),
    byName(handlers.timers),
    byName(handlers.questions),
  ];
  return (turn, message) => {
    if (message.type === 'timer') {
      const expire = timers.get(message.name);
      return expire ? void expire(turn, message.key) : turn.notUnderstood(`timer ${message.name}`);
    }
    const handle = messages.get(message.type);
    if (handle) return void handle(turn, message);
    const answer = questions.get(message.type);
    return answer ? turn.reply(answer(turn, message)) : turn.notUnderstood(message.type);
  };
}
