import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Board } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import type { FloorReport } from '../../../shared/messages/media.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { within } from '../../../shared/time/deadline.ts';
import type { Caller } from '../http/caller.ts';
import { boardOf } from './board.ts';
import type { CheckedWatch } from './page-message.ts';
import { callsIn, emptySurvey, knowsEveryCall, readAlarms, readCalls, readGroups, type Survey } from './survey.ts';
import type { Units } from './units.ts';

const usualPause = 1000;
const longestPause = 4000;
const shortestPause = 100;
const answerTime = 5000;
const floorDelay = 30;

export interface Viewer {
  readonly caller: Caller;
  watch: CheckedWatch;
  show(board: Board): void;
}

/** Asks the actors once for all the consoles of this node, and not at all while there is none. The floor is pushed. */
export class Overview {
  readonly #context: NodeContext;
  readonly #units: Units;
  readonly #viewers = new Set<Viewer>();
  #survey = emptySurvey;
  #floors = new Map<string, FloorReport | undefined>();
  /** While a survey is under way: changes of the floor, which are newer than what it will bring. */
  #newerFloors: Map<string, FloorReport> | undefined;
  #isUrgent = false;
  #next: Timer | undefined;
  #showing: Timer | undefined;
  #unsubscribe: (() => void) | undefined;

  constructor(context: NodeContext, units: Units) {
    this.#units = units;
    this.#context = context;
  }

  add(viewer: Viewer): void {
    this.#viewers.add(viewer);
    this.#unsubscribe ??= this.#context.cluster.subscribe('floor', (floor) => this.#floorChanged(floor as FloorReport));
    this.hurry();
  }

  remove(viewer: Viewer): void {
    if (!this.#viewers.delete(viewer) || this.#viewers.size > 0) return;
    this.#unsubscribe?.();
    this.#next?.cancel();
    this.#showing?.cancel();
    this.#unsubscribe = this.#showing = undefined;
    this.#isUrgent = false;
    this.#survey = emptySurvey;
    this.#floors = new Map();
  }

  hurry(): void {
    if (this.#isUrgent || this.#viewers.size === 0) return;
    this.#isUrgent = true;
    if (!this.#newerFloors) this.#surveyAfter(shortestPause);
  }

  #surveyAfter(pause: number): void {
    this.#next?.cancel();
    this.#next = this.#context.clock.after(pause, () => void this.#refresh());
  }

  async #refresh(): Promise<void> {
    const { clock, cluster } = this.#context;
    const startedAt = clock.now();
    const newerFloors = (this.#newerFloors = new Map<string, FloorReport>());
    this.#isUrgent = false;
    const survey = await this.#read();
    const gathered = (await cluster.gather('floors').catch(() => [])).flat() as FloorReport[];
    this.#newerFloors = undefined;
    if (this.#viewers.size === 0) return;
    this.#survey = survey;
    this.#floors = new Map(callsIn(survey).map(({ id }) => [id, undefined]));
    for (const floor of [...gathered, ...newerFloors.values()]) {
      if (this.#floors.has(floor.conference)) this.#floors.set(floor.conference, floor);
    }
    this.#show();
    // A platform that is slow to answer is asked less often.
    const pause = Math.min(longestPause, Math.max(usualPause, 4 * (clock.now() - startedAt)));
    this.#surveyAfter(this.#isUrgent ? shortestPause : pause);
  }

  /** A part that cannot be read stays as it was: an emergency must not vanish because a core is down. */
  async #read(): Promise<Survey> {
    const context = this.#context;
    const watches = [...this.#viewers].map(({ watch }) => watch);
    const before = this.#survey;
    let stale: string | undefined;
    const orElse = <Part>(reading: Promise<Part>, old: Part): Promise<Part> =>
      within(context.clock, answerTime, reading).catch((error: unknown) => {
        stale = causeOf(error);
        return old;
      });
    const [alarms, calls, groups] = await Promise.all([
      orElse(readAlarms(context), before.alarms),
      orElse(readCalls(context, watches), before.calls),
      orElse(readGroups(context, watches), before.groups),
    ]);
    return { alarms, calls, groups, stale };
  }

  #floorChanged(floor: FloorReport): void {
    this.#newerFloors?.set(floor.conference, floor);
    if (this.#floors.has(floor.conference)) {
      this.#floors.set(floor.conference, floor);
      this.#showing ??= this.#context.clock.after(floorDelay, () => this.#show());
    } else if (knowsEveryCall(this.#survey)) {
      // A new call. With more than a page of calls most floors are unknown, and each would start a survey.
      this.hurry();
    }
  }

  #show(): void {
    const { directory, config } = this.#context;
    const sources = { directory, config, units: this.#units };
    this.#showing?.cancel();
    this.#showing = undefined;
    for (const viewer of this.#viewers)
      viewer.show(boardOf(viewer.watch, viewer.caller, this.#survey, this.#floors, sources));
  }
}
