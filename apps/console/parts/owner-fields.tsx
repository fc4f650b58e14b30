import { useState, type ReactNode } from 'react';
import { useIntegrationKeys } from '../api/hooks';
import { Field, SelectField } from '../ui/fields';

/** Narrows something to an integration, and within it to a connection. */
export function OwnerFields(): ReactNode {
  const keys = useIntegrationKeys();
  const [chosen, choose] = useState('');
  return (
    <>
      <SelectField label="Integration" name="integration" onChange={({ target }) => choose(target.value)}>
        <option value="">All</option>
        {keys.map((key) => (
          <option key={key}>{key}</option>
        ))}
      </SelectField>
      {chosen && <Field label="Connection id (optional)" name="connection_id" placeholder="All" />}
    </>
  );
}
