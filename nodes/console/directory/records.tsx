import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { shortName } from '../../../shared/console/names.ts';
import { state, useMayAct } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Pager, Search, useListing } from '../parts/listing.tsx';
import { Editor, type Kind, type Stored } from './editor.tsx';

/** A page of users or groups, and beside it the one that is being edited. */
export function Records({ kind }: { readonly kind: Kind }): VNode {
  const { noun, columns } = kind;
  const [search, setSearch] = useState('');
  const [open, setOpen] = useState<{ readonly id?: string }>();
  const { items, pages, loading, error } = useListing<Stored>(`/${noun}s`, search, 50);
  const openFirst = (): void => void (!loading && items[0] && setOpen({ id: items[0].id }));
  return (
    <main class="split">
      <section class="panel" aria-label={`List of ${noun}s`}>
        <header class="toolbar">
          <Search label={`Search ${noun}s`} value={search} onChange={setSearch} onEnter={openFirst} />
          <button class="primary end" disabled={!useMayAct()} onClick={() => setOpen({})}>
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
                <tr key={record.id} aria-current={record.id === open?.id} onClick={() => setOpen({ id: record.id })}>
                  <td>
                    <button class="select">
                      <bdi>{record.name ?? shortName(record.id, state.domain)}</bdi>
                    </button>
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
          <Editor key={open.id ?? ''} kind={kind} id={open.id} onDone={(id) => setOpen(id ? { id } : undefined)} />
        ) : (
          <Empty title={`No ${noun} is open`}>
            Choose one from the list. Changes act at once, on running calls too.
          </Empty>
        )}
      </section>
    </main>
  );
}
