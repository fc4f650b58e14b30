import { Fragment, createContext, use, useId, useLayoutEffect, useRef, useState, type ReactNode } from 'react';
import { Link, useLocation, useNavigate } from 'react-router';
import { useAddressWith, useFilter } from '../addresses';

interface DialogProps {
  title: string;
  /** A sheet at the side, for reading, in place of a question in the middle. */
  sheet?: boolean;
  /** With room for values side by side. */
  wide?: boolean;
  onClose(): void;
  children: ReactNode;
}

/** Open for as long as it is mounted. The browser keeps the focus inside, and closes it on Escape. */
export function Dialog({ title, sheet, wide, onClose, children }: DialogProps): ReactNode {
  const ref = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const dialog = ref.current!;
    dialog.showModal();
    // Closing, unlike removal, gives the focus back.
    return () => dialog.close();
  }, []);
  return (
    <dialog
      ref={ref}
      className={sheet ? 'sheet' : wide ? 'roomy' : undefined}
      aria-labelledby={id}
      onClose={({ target }) => target === ref.current && !ref.current.open && onClose()}
    >
      <div className="dialog-head">
        <h2 id={id}>{title}</h2>
        {sheet && <button onClick={onClose}>Close</button>}
      </div>
      {children}
    </dialog>
  );
}

type ShowDialog = (render: (close: () => void) => ReactNode) => void;

const Stage = createContext<ShowDialog>(() => {});

export const useShowDialog = (): ShowDialog => use(Stage);

/**
 * Holds a page's question, one at a time, as it was when it was put. Whatever the page reads meanwhile, the question
 * neither changes nor goes, and its answer applies to what it showed.
 */
export function DialogStage({ children }: { children: ReactNode }): ReactNode {
  const [shown, setShown] = useState<{ id: number; dialog: ReactNode }>();
  const count = useRef(0);
  const [show] = useState((): ShowDialog => (render) => {
    const id = ++count.current;
    // Its answer may have put another question in its place.
    setShown({ id, dialog: render(() => setShown((now) => (now?.id === id ? undefined : now))) });
  });
  return (
    <Stage value={show}>
      {children}
      <Fragment key={shown?.id}>{shown?.dialog}</Fragment>
    </Stage>
  );
}

/** The item that the query parameter `open` names, which stays when it has left the list, and whether it has. */
export function useOpened<Item>(
  items: Item[] | undefined,
  identify: (item: Item) => string,
): [Item | undefined, boolean] {
  const [open] = useFilter('open');
  const listed = items?.find((item) => identify(item) === open);
  const [last, setLast] = useState(listed);
  if (listed && listed !== last) setLast(listed);
  return [listed ?? (last && identify(last) === open ? last : undefined), !listed];
}

/** The details of the item that the query parameter `open` names. */
export function Sheet({
  title,
  isGone,
  children,
}: {
  title: string;
  isGone?: boolean;
  children: ReactNode;
}): ReactNode {
  const navigate = useNavigate();
  const addressWith = useAddressWith();
  const { state } = useLocation();
  const close = (): void => void navigate(addressWith({ open: undefined }), { state, preventScrollReset: true });
  return (
    <Dialog sheet title={title} onClose={close}>
      {isGone && (
        <p role="status" className="notice warn">
          It has left the list, or been replaced, since you opened it.
        </p>
      )}
      {children}
    </Dialog>
  );
}

/** The history's state goes along, since it holds the list's way back to earlier pages. */
export function SheetLink({ id, children }: { id: string; children: ReactNode }): ReactNode {
  return (
    <Link to={useAddressWith()({ open: id })} state={useLocation().state} preventScrollReset>
      {children}
    </Link>
  );
}

/** Shows an outcome that is more than a sentence. */
export function useTell(): (title: string, content: ReactNode) => void {
  const show = useShowDialog();
  return (title, content) =>
    show((close) => (
      <Dialog title={title} onClose={close}>
        <div className="stack">
          {content}
          <div className="row form-buttons">
            <button onClick={close}>Close</button>
          </div>
        </div>
      </Dialog>
    ));
}
