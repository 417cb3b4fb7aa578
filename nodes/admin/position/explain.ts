import { describeRefusal } from '../../../shared/console/refusals.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { ClientError } from '../../client/index.ts';

/** A failure of the hosted client, as its page shows it. */
export function explain(error: unknown): string {
  const isRefusal = error instanceof ClientError && error.code === 'refused' && (error.status ?? error.warning);
  return isRefusal ? describeRefusal(error) : causeOf(error);
}
