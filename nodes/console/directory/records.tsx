import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shortName } from '../../../shared/console/names.ts';
import { state, useMayEdit } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Pager, Search, useListing } from '../parts/listing.tsx';
import { useDrafts } from './drafts.ts';
import { Editor, type Kind, routeOf } from './editor.tsx';
import type { Stored } from './saving.ts';

/** A page of users or groups, and beside it the one that is being edited. */
export function Records({ kind }: { readonly kind: Kind }): VNode {
  const { noun, columns } = kind;
  const [search, setSearch] = useState('');
  /** A new record keeps its form, and so its `form` key, when it gets its id. */
  const [open, setOpen] = useState<{ readonly id?: string; readonly form: string }>();
  const openRecord = (id: string): void => void (id !== open?.id && setOpen({ id, form: id }));
  const openNew = (): void => void ((!open || open.id) && setOpen({ form: `new ${Date.now()}` }));
  const drafts = useDrafts();
  const { items, pages, loading, error } = useListing<Stored>(`/${noun}s`, search, 50);
  const openFirst = (): void => void (items[0] && openRecord(items[0].id));
  return (
    <main class={open ? 'split records-view editing' : 'split records-view'}>
      <section class="panel" aria-label={`List of ${noun}s`}>
        <header class="toolbar">
          <Search label={`Search ${noun}s`} value={search} onChange={setSearch} loading={loading} onEnter={openFirst} />
          <button class="primary end" disabled={!useMayEdit()} onClick={openNew}>
            New {noun}
          </button>
        </header>
        <div class="scroll" key={pages.number}>
          <Fault text={error} />
          <table class="records" aria-busy={loading}>
            <thead>
              <tr>
                {['Name', 'ID', ...columns.map(([heading]) => heading)].map((heading) => (
                  <th key={heading}>{heading}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {items.map((record) => (
                <tr key={record.id} aria-current={record.id === open?.id} onClick={() => openRecord(record.id)}>
                  <td>
                    <button class="select">
                      <bdi>{record.name ?? shortName(record.id, state.domain)}</bdi>
                    </button>
                    {drafts.has(routeOf(kind, record.id)) && <small class="unsaved">Not saved</small>}
                  </td>
                  <td title={record.id}>{record.id}</td>
                  {columns.map(([heading, cell]) => (
                    <td key={heading}>{cell(record)}</td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
          {items.length === 0 && !error && (
            <Empty title={loading ? 'Searching…' : search ? `No ${noun} matches` : `There are no ${noun}s yet`} />
          )}
        </div>
        <Pager of={`${noun}s`} pages={pages} />
      </section>
      <section class="panel" aria-label={`The ${noun}`}>
        {open ? (
          <Editor
            key={open.form}
            kind={kind}
            id={open.id}
            onCreated={(id) => setOpen((now) => (now === open ? { ...open, id } : now))}
            onClose={() => setOpen(undefined)}
          />
        ) : (
          <Empty title={`No ${noun} is open`}>
            Choose one from the list. Changes act at once, on running calls too.
          </Empty>
        )}
      </section>
    </main>
  );
}
