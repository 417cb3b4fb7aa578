import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useMayAct } from '../live/state.ts';

interface DialogProps {
  readonly title: ComponentChildren;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    return () => queueMicrotask(() => opener instanceof HTMLElement && opener.focus());
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

interface ConfirmedProps {
  readonly label: string;
  readonly disabled?: boolean;
  readonly question: ComponentChildren;
  readonly consequence: string;
  readonly onConfirm: () => unknown;
}

/** A button for what cannot be undone. Its dialog opens with the focus on Go back. */
export function Confirmed({ label, disabled, question, consequence, onConfirm }: ConfirmedProps): VNode {
  const [asking, setAsking] = useState(false);
  const close = (): void => setAsking(false);
  const confirm = (): void => {
    close();
    onConfirm();
  };
  return (
    <>
      <button type="button" disabled={!useMayAct() || disabled} onClick={() => setAsking(true)}>
        {label}
      </button>
      {asking && (
        <Dialog title={question} onClose={close}>
          <p>{consequence}</p>
          <footer>
            <button type="button" onClick={close}>
              Go back
            </button>
            <button type="button" class="danger" onClick={confirm}>
              {label}
            </button>
          </footer>
        </Dialog>
      )}
    </>
  );
}

/** For a button that the first click of a double click replaces or uncovers: the second click is ignored. */
export function onSingleClick(action: () => void): (event: MouseEvent) => void {
  return ({ detail }) => void (detail <= 1 && action());
}

export function Empty({ title, children }: { readonly title: string; readonly children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Fault({ text }: { readonly text: string | undefined }): VNode | null {
  return text === undefined ? null : (
    <p class="fault" role="alert">
      {text}
    </p>
  );
}
