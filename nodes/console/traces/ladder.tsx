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

const rowsAtOnce = 400;

/** A grid with two columns for each lifeline, which is drawn on the border between the two. The first column is the time. */
export function LadderDiagram({ ladder }: { readonly ladder: Ladder }): VNode {
  const { lifelines, rows, platformColumn } = ladder;
  const [shown, setShown] = useState(rowsAtOnce);
  // Room for the steps, which stand to the right of the platform.
  const spare = 2 * Math.max(0, 4 - lifelines.length + platformColumn);
  const columns = { gridTemplateColumns: `4.5rem repeat(${2 * lifelines.length + spare}, minmax(3.6rem, 1fr))` };
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label="Ladder diagram">
      <div class="ladder">
        <div class="lifelines" style={columns} aria-hidden="true">
          {lifelines.map((_, column) => (
            <i key={column} style={{ gridColumn: String(lineOf(column)) }} />
          ))}
        </div>
        <div class="lifeline-names" style={columns}>
          {lifelines.map((lifeline, index) => (
            <strong key={index} class={lifeline.kind} style={{ gridColumn: `${lineOf(index) - 1} / span 2` }}>
              <LifelineName lifeline={lifeline} />
            </strong>
          ))}
        </div>
        <ol>
          {rows.slice(0, shown).map((row, index) => (
            <li key={index} style={columns}>
              <time>{writeOffset(row.at)}</time>
              {row.kind === 'message' ? (
                <Arrow message={row} lifelines={lifelines} />
              ) : (
                <Steps procedure={row} column={platformColumn} />
              )}
            </li>
          ))}
        </ol>
      </div>
      {rows.length > shown && (
        <nav class="pager">
          <button onClick={() => setShown(shown + rowsAtOnce)}>Show more ({rows.length - shown} left)</button>
        </nav>
      )}
    </div>
  );
}

function lineOf(column: number): number {
  return 2 * column + 3;
}

function LifelineName({ lifeline }: { readonly lifeline: Lifeline | undefined }): VNode {
  if (lifeline?.kind === 'party') return <Name id={lifeline.party} />;
  return <>{lifeline?.kind === 'others' ? `${lifeline.count} others` : 'Platform'}</>;
}

function Arrow({ message, lifelines }: { readonly message: Message; readonly lifelines: readonly Lifeline[] }): VNode {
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
        from <LifelineName lifeline={lifelines[from]} /> to <LifelineName lifeline={lifelines[to]} />
      </span>
    </p>
  );
}

function Steps({ procedure, column }: { readonly procedure: Procedure; readonly column: number }): VNode {
  const { clause, actor, node, steps, times } = procedure;
  return (
    <div
      class={refuses(procedure) ? 'procedure refusing' : 'procedure'}
      style={{ gridColumn: `${lineOf(column)} / -1` }}
    >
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
