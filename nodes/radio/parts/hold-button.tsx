import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { notify } from '../live/state.ts';

/** As in radio.css, which fills the button over this time. */
const holdTime = 2000;
const confirmWithin = 5000;

interface Props {
  readonly class: string;
  readonly label: string;
  readonly onHoldStart?: () => void;
  readonly onHeld: () => void;
  readonly children: ComponentChildren;
}

/** A button that a knock or a brushing sleeve cannot press. A screen reader cannot hold, so it activates it twice. */
export function HoldButton({ class: className, label, onHoldStart, onHeld, children }: Props): VNode {
  const [holding, setHolding] = useState(false);
  const timer = useRef<number | undefined>(undefined);
  const activatedAt = useRef(-Infinity);
  useEffect(() => () => clearTimeout(timer.current), []);
  const stop = (): void => {
    clearTimeout(timer.current);
    timer.current = undefined;
    setHolding(false);
  };
  const begin = (): void => {
    if (timer.current !== undefined) return;
    setHolding(true);
    onHoldStart?.();
    timer.current = window.setTimeout(() => {
      stop();
      onHeld();
    }, holdTime);
  };
  const letGo = (): void => {
    if (timer.current !== undefined) notify('Hold the button for 2 seconds');
    stop();
  };
  const onKey = (act: () => void) => (event: KeyboardEvent) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) act();
  };
  const activate = ({ detail, timeStamp }: MouseEvent): void => {
    if (detail > 0) return;
    if (timeStamp - activatedAt.current < confirmWithin) return onHeld();
    activatedAt.current = timeStamp;
    notify('Activate the button again to confirm');
  };
  return (
    <button
      class={`hold ${className} ${holding ? 'holding' : ''}`}
      aria-label={label}
      onPointerDown={({ button }) => button === 0 && begin()}
      onPointerUp={letGo}
      onPointerLeave={letGo}
      onPointerCancel={letGo}
      onBlur={stop}
      onKeyDown={onKey(begin)}
      onKeyUp={onKey(letGo)}
      onClick={activate}
      onContextMenu={(event) => event.preventDefault()}
    >
      {children}
    </button>
  );
}
