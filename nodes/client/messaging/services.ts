import { shortDataTypes } from '../../../shared/sip-content/short-data.ts';
import { readUserRequest } from '../../../shared/sip-content/user-requests.ts';
import type { Incoming } from '../sip/exchange.ts';
import type { DataContext } from './context.ts';
import { LocationReporter } from './location.ts';
import { ShortDataClient } from './messages.ts';
import { UserRequests } from './other-users.ts';

/** All that a client sends and gets by MESSAGE, apart from alerts. */
export class DataServices {
  readonly location: LocationReporter;
  readonly messages: ShortDataClient;
  readonly users: UserRequests;

  constructor(context: DataContext) {
    this.location = new LocationReporter(context);
    this.messages = new ShortDataClient(context);
    this.users = new UserRequests(context);
  }

  /** False if the MESSAGE is for none of these services. */
  receive(request: Incoming): boolean {
    const { content } = request;
    const { info, location, locationInfo, parts } = content;
    const asked = readUserRequest(info);
    // An alert may carry a report too.
    const isAboutLocation = locationInfo && (locationInfo.kind !== 'report' || !info?.callingGroup);
    if (parts?.some(({ type }) => type === shortDataTypes.signalling)) this.messages.receive(request);
    else if (asked) this.users.receive(request, asked);
    else if (isAboutLocation) {
      request.respond(200);
      if (locationInfo.kind === 'configuration') this.location.configure(locationInfo, content);
      else if (locationInfo.kind === 'request') this.location.answer(locationInfo.id);
      else this.users.located(locationInfo, location);
    } else return false;
    return true;
  }
}
