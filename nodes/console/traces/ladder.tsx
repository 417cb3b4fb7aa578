import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import {
  type Ladder,
  type Lifeline,
  type Message,
  type Procedure,
  refuses,
  writeOffset,
} from '../../../shared/console/ladder.ts';
import { Name } from '../live/names.tsx';

const rungsAtOnce = 400;

/** A grid with two columns for each lane, so that a lane's line falls between its two. The first column is the time. */
export function LadderDiagram({ ladder }: { readonly ladder: Ladder }): VNode {
  const { lanes, rungs, platformLane } = ladder;
  const [shown, setShown] = useState(rungsAtOnce);
  // Room for the steps, which stand to the right of the platform.
  const spare = 2 * Math.max(0, 4 - lanes.length + platformLane);
  const columns = { gridTemplateColumns: `4.5rem repeat(${2 * lanes.length + spare}, minmax(3.6rem, 1fr))` };
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label="Ladder diagram">
      <div class="ladder">
        <div class="rails" style={columns} aria-hidden="true">
          {lanes.map((_, lane) => (
            <i key={lane} style={{ gridColumn: String(lineOf(lane)) }} />
          ))}
        </div>
        <div class="lanes" style={columns}>
          {lanes.map((lane, index) => (
            <strong key={index} class={lane.kind} style={{ gridColumn: `${lineOf(index) - 1} / span 2` }}>
              <LaneName lane={lane} />
            </strong>
          ))}
        </div>
        <ol>
          {rungs.slice(0, shown).map((rung, index) => (
            <li key={index} style={columns}>
              <time>{writeOffset(rung.at)}</time>
              {rung.kind === 'message' ? (
                <Arrow message={rung} lanes={lanes} />
              ) : (
                <Steps procedure={rung} lane={platformLane} />
              )}
            </li>
          ))}
        </ol>
      </div>
      {rungs.length > shown && (
        <nav class="pager">
          <button onClick={() => setShown(shown + rungsAtOnce)}>Show more ({rungs.length - shown} left)</button>
        </nav>
      )}
    </div>
  );
}

function lineOf(lane: number): number {
  return 2 * lane + 3;
}

function LaneName({ lane }: { readonly lane: Lifeline | undefined }): VNode {
  if (lane?.kind === 'party') return <Name id={lane.party} />;
  return <>{lane?.kind === 'others' ? `${lane.count} others` : 'Platform'}</>;
}

function Arrow({ message, lanes }: { readonly message: Message; readonly lanes: readonly Lifeline[] }): VNode {
  const { from, to, label, party, protocol, failure } = message;
  const gridColumn = `${lineOf(Math.min(from, to))} / ${lineOf(Math.max(from, to))}`;
  return (
    <p class={`arrow ${protocol} ${from < to ? 'right' : 'left'} ${failure ? 'failure' : ''}`} style={{ gridColumn }}>
      <span>
        {label}
        {party && [' · ', <Name key="" id={party} />]}
      </span>
      <span class="spoken">
        {' '}
        from <LaneName lane={lanes[from]} /> to <LaneName lane={lanes[to]} />
      </span>
    </p>
  );
}

function Steps({ procedure, lane }: { readonly procedure: Procedure; readonly lane: number }): VNode {
  const { clause, actor, node, steps, times } = procedure;
  return (
    <div class={refuses(procedure) ? 'procedure refusing' : 'procedure'} style={{ gridColumn: `${lineOf(lane)} / -1` }}>
      <strong title={`On node ${node}`}>
        {clause} {times > 1 && `×${times}`} {actor && <small>{actor}</small>}
      </strong>
      {steps.map(({ label, refused: refusal }, index) => (
        <span key={index} class={refusal === undefined ? 'step' : 'step refused'}>
          {refusal === undefined ? label : [`✗ ${label}: `, <bdi key="">{refusal}</bdi>]}
        </span>
      ))}
    </div>
  );
}
