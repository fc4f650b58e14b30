// Written by "npm run generate:tables".
import 'knex';

type Words<Text> = Text extends `${infer First} ${infer Rest}` ? First | Words<Rest> : Text;
type Columns<Names extends string, Value> = Record<Words<Names>, Value>;

declare module 'knex/types/tables' {
  interface Tables {
    alert_states: Columns<'environment_ref due_at token', number> & Columns<'state_sealed', Uint8Array | null>;
    api_keys: Columns<'id kind name key_hash', string> & Columns<'environment_ref created_at', number> & Columns<'scopes connection_id', string | null> & Columns<'integration_ref expires_at last_used_at', number | null>;
    approvals: Columns<'id connection_ref at deleted', number>;
    async_actions: Columns<'id run_id', string> & Columns<'connection_ref attempts retries_left', number>;
    audit_events: Columns<'id at count', number> & Columns<'event_id key_name via action', string> & Columns<'environment_ref', number | null> & Columns<'key_id integration_key connection_id subject error', string | null>;
    backfill_syncs: Columns<'backfill_ref sync_ref reset attempt joined', number> & Columns<'state', string> & Columns<'run_id', string | null> & Columns<'taken_at took_ms', number | null>;
    backfills: Columns<'id integration_ref at_once reset created_at wake_at changes', number> & Columns<'name variant status', string> & Columns<'finished_at', number | null>;
    backlog: Columns<'sync_ref due_at taken_at turn_at', number>;
    checkpoints: Columns<'connection_ref', number> & Columns<'kind name variant', string> & Columns<'value_sealed', Uint8Array>;
    claims: Columns<'record_number mark tracker_ref', number> & Columns<'record_key', string>;
    connect_sessions: Columns<'token_hash', string> & Columns<'environment_ref expires_at', number> & Columns<'session_sealed', Uint8Array>;
    connection_budgets: Columns<'owner_ref interval_ms last_turn_at', number>;
    connection_tags: Columns<'connection_ref', number> & Columns<'name value', string>;
    connections: Columns<'id integration_ref authorized_at created_at updated_at', number> & Columns<'connection_id slot state search_text', string> & Columns<'end_user_id organization_id', string | null> & Columns<'requests_per_second last_fetched_at', number | null> & Columns<'auth_error_sealed metadata_sealed', Uint8Array | null> & Columns<'profile_sealed credentials_sealed config_sealed', Uint8Array>;
    console_tokens: Columns<'token_hash kind key_hash', string> & Columns<'environment_ref expires_at', number>;
    datasets: Columns<'id connection_ref position modified_at live_count pruned_position largest_bytes quarantined erased_count erased_position', number> & Columns<'variant model', string>;
    deliveries: Columns<'id environment_ref round round_attempts created_at', number> & Columns<'uuid type target status', string> & Columns<'connection_ref round_started_at next_attempt_at check_at', number | null> & Columns<'url_sealed attempts_sealed body_sealed', Uint8Array>;
    deployed_functions: Columns<'environment_ref function_ref auto_start deployment_version deployed_at', number> & Columns<'integration_key kind name', string> & Columns<'frequency', string | null>;
    deployments: Columns<'environment_ref version created_at', number> & Columns<'label', string | null> & Columns<'restores_version', number | null> & Columns<'changes snapshot', string>;
    descriptions: Columns<'connection_ref described_at', number> & Columns<'function_ref', number | null> & Columns<'error_sealed', Uint8Array | null>;
    entity_schemas: Columns<'connection_ref', number> & Columns<'entity', string> & Columns<'schema_sealed', Uint8Array>;
    environments: Columns<'id deployment_version', number> & Columns<'name uuid key_hash', string> & Columns<'key_sealed settings_sealed', Uint8Array> & Columns<'previous_key_hash', string | null> & Columns<'previous_key_expires_at removed_at', number | null>;
    erasures: Columns<'id environment_ref connection_ref requested_at scrubbed', number> & Columns<'integration_key connection_id pipelines', string> & Columns<'finished_at', number | null>;
    event_handlings: Columns<'id event_ref connection_ref waiting', number> & Columns<'kind name run_id', string> & Columns<'check_at', number | null>;
    field_rules: Columns<'id integration_ref version rewritten updated_at', number> & Columns<'connection_ref', number | null> & Columns<'model paths', string>;
    functions: Columns<'id environment_ref created_at', number> & Columns<'digest manifest', string> & Columns<'bundle_sealed', Uint8Array>;
    holds: Columns<'id tracker_ref held_at sweep_before count', number> & Columns<'run_id', string> & Columns<'reason_sealed', Uint8Array>;
    incoming_events: Columns<'id integration_ref received_at', number> & Columns<'uuid', string> & Columns<'connection_ref duplicate_until', number | null> & Columns<'type duplicate_key', string | null> & Columns<'content_sealed', Uint8Array>;
    integration_budgets: Columns<'owner_ref interval_ms last_turn_at', number>;
    integrations: Columns<'id environment_ref forward_webhooks created_at updated_at', number> & Columns<'unique_key slot provider display_name', string> & Columns<'secrets_sealed', Uint8Array> & Columns<'requests_per_second max_concurrency', number | null>;
    journal_rows: Columns<'run_id kind', string> & Columns<'position', number> & Columns<'data_sealed', Uint8Array>;
    journals: Columns<'run_id', string> & Columns<'token length', number>;
    locks: Columns<'environment_ref expires_at', number> & Columns<'key owner', string>;
    logs: Columns<'id run_ref at', number> & Columns<'level source', string> & Columns<'line_sealed', Uint8Array>;
    migrations: Columns<'name', string> & Columns<'applied_at', number>;
    mirrors: Columns<'id environment_ref created_at paused resets_asked resets_done failures refused place due_at', number> & Columns<'model', string> & Columns<'spec_sealed', Uint8Array> & Columns<'synced_at', number | null> & Columns<'problem_sealed', Uint8Array | null>;
    oauth_outcomes: Columns<'state_hash', string> & Columns<'expires_at', number> & Columns<'outcome_sealed', Uint8Array | null>;
    oauth_states: Columns<'state_hash', string> & Columns<'expires_at', number> & Columns<'flow_sealed', Uint8Array>;
    partition_claims: Columns<'record_number mark tracker_ref partition_ref doom', number>;
    partitions: Columns<'id sync_ref owes_sweep run_ref position applied_writes pages token generation crew crew_epoch', number> & Columns<'key_hash state writes_digest notes_digest', string> & Columns<'spec_sealed', Uint8Array> & Columns<'checkpoint_sealed windows_sealed report_sealed', Uint8Array | null> & Columns<'last_sync_date', number | null>;
    pipeline_conflicts: Columns<'id mapping_ref', number> & Columns<'digest', string> & Columns<'conflict_sealed', Uint8Array>;
    pipeline_intents: Columns<'mapping_ref sent_at', number> & Columns<'side record_key', string> & Columns<'seen_by', number | null> & Columns<'intent_sealed', Uint8Array>;
    pipeline_links: Columns<'mapping_ref open', number> & Columns<'uid', string> & Columns<'source_key destination_key parent_key', string | null> & Columns<'verify_at', number | null> & Columns<'link_sealed', Uint8Array>;
    pipeline_mappings: Columns<'id pipeline_ref plan allowance', number> & Columns<'key state', string> & Columns<'problem_sealed', Uint8Array | null>;
    pipeline_match_keys: Columns<'mapping_ref', number> & Columns<'side record_key', string> & Columns<'match_hash key_hash', string | null> & Columns<'id_sealed', Uint8Array>;
    pipeline_tasks: Columns<'id mapping_ref', number> & Columns<'side record_key status', string> & Columns<'due_at', number | null> & Columns<'waits_for', string | null> & Columns<'resolution_sealed', Uint8Array | null> & Columns<'task_sealed', Uint8Array>;
    pipelines: Columns<'id environment_ref source_ref destination_ref paused pause_chosen started_at token cycles_asked cycles_done plans_asked plans_done wake resync_at', number> & Columns<'name', string> & Columns<'function_ref checked_ref cycled_at synced_at', number | null> & Columns<'secret_sealed', Uint8Array> & Columns<'last_cycle_sealed last_plan_sealed', Uint8Array | null>;
    planned_writes: Columns<'id mapping_ref', number> & Columns<'write_sealed', Uint8Array>;
    quarantine: Columns<'id dataset_ref sync_ref partition_ref mark position at', number> & Columns<'key', string> & Columns<'entry_sealed', Uint8Array>;
    rate_limit_waits: Columns<'connection_ref noted_at ends_at', number> & Columns<'reason', string>;
    record_versions: Columns<'dataset_ref version fetched_at pushed', number> & Columns<'key', string>;
    records: Columns<'number position first_seen_at modified_at run_ref counted_as action dataset_ref', number> & Columns<'deleted_at pruned_at news_position', number | null> & Columns<'key hash', string> & Columns<'id_sealed payload_sealed', Uint8Array | null>;
    runs: Columns<'ref connection_ref function_ref queued_at pages applied_writes takeover_progress swept token generation resumptions takeovers incremental cut_short', number> & Columns<'id kind name variant workflow_id status writes_digest notes_digest counts models', string> & Columns<'sync_ref started_at finished_at waiting_until ended_ok', number | null> & Columns<'workflow_run_id entry idempotency_key', string | null> & Columns<'waiting_reason_sealed report_sealed failure_sealed input_sealed outcome_sealed', Uint8Array | null>;
    schema_changes: Columns<'id connection_ref', number> & Columns<'change_sealed', Uint8Array>;
    slow_requests: Columns<'watcher run_id', string> & Columns<'connection_ref seen_at', number> & Columns<'requests_sealed', Uint8Array>;
    socket_messages: Columns<'socket_hash', string> & Columns<'expires_at', number> & Columns<'message_sealed', Uint8Array>;
    spans: Columns<'id environment_ref at after_position until_position', number> & Columns<'place dataset_ref', number | null> & Columns<'model', string> & Columns<'origin integration_key connection_id variant', string | null>;
    store_info: Columns<'id', string> & Columns<'cursor_epoch key_id last_place needs_vacuum', number> & Columns<'old_key_id moved_at', number | null> & Columns<'salt_sealed', Uint8Array>;
    sync_states: Columns<'sync_ref connection_ref checkpoint_refusals', number> & Columns<'latest_run_ref last_sync_date last_success_at last_whole_at last_tried_at', number | null> & Columns<'failed_run_id doubted_run_id', string | null>;
    syncs: Columns<'id connection_ref paused pause_chosen removed started_at run_due schedule_version schedule_pending', number> & Columns<'name variant', string> & Columns<'frequency_override schedule_id earlier_frequency entity', string | null> & Columns<'frequency_changed_at', number | null>;
    token_refreshes: Columns<'connection_ref lease_ends_at failures', number> & Columns<'holder', string | null> & Columns<'refreshed_at failed_at retry_at', number | null> & Columns<'failure_sealed', Uint8Array | null>;
    trackers: Columns<'id sync_ref dataset_ref scan previous_since explicit saw_records incremental wrote_checkpoint wrote_metadata reopen sweep_after partitioned edited', number> & Columns<'window_since intent_run_ref sweep_before', number | null> & Columns<'doubt_sealed', Uint8Array | null>;
    unannounced_changes: Columns<'sync_ref added updated deleted since', number> & Columns<'model', string>;
  }
}
