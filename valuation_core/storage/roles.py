"""The portal's role in PostgreSQL. The portal faces the outside, so it may do no more than its pages need."""

import sqlalchemy as sa

from valuation_core.errors import BondvalError, InputError

# It cannot read complaints or webhooks' secrets, change a licence, a key or an override, or touch Airflow's tables.
PORTAL_RIGHTS = {
    "bondval_version": "SELECT",
    "announcements": "SELECT",
    "consultations": "SELECT",
    "consultation_feedback": "SELECT",
    "conflicts": "SELECT",
    "gate_decisions": "SELECT",
    "research_posts": "SELECT",
    "subscriptions": "SELECT",
    "subscription_options": "SELECT",
    "licences": "SELECT",
    "entitlements": "SELECT",
    "api_keys": "SELECT",
    "portal_sessions": "SELECT, INSERT, DELETE",
    "watchlists": "SELECT, INSERT, DELETE",
    "portfolios": "SELECT, INSERT, DELETE",
    "subscription_requests": "INSERT, SELECT (id), SELECT (status)",
    "complaints": "INSERT, SELECT (id)",
    # With these columns alone, it can write an alert to the operators but no message to anybody else.
    "outbox": "INSERT (topic, party, subject, body, queued_at, updated_at, expires_at), "
    "SELECT (id), SELECT (topic, party)",
    "audit_log": "SELECT, INSERT",  # each entry's hash covers the one before
}


def prepare_portal_role(engine: sa.Engine, role: str, password: str) -> None:
    """Make the role or renew its password, and leave it exactly `PORTAL_RIGHTS`. ``engine`` logs in as the owner."""
    if engine.dialect.driver != "psycopg":
        raise InputError("a role for the portal needs BONDVAL_DATABASE_URL to be postgresql+psycopg://")
    if role == engine.url.username:
        raise InputError(f"the portal's role cannot be {role}, which owns the tables")
    import psycopg
    from psycopg import sql

    name = sql.Identifier(role)
    with engine.connect() as wrapper:
        connection = wrapper.connection.driver_connection
        assert isinstance(connection, psycopg.Connection)
        # Hashed here, so that the server's log cannot show it.
        verifier = connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        try:
            if not connection.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [role]).fetchall():
                connection.execute(sql.SQL("CREATE ROLE {}").format(name))
            connection.execute(sql.SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(name, verifier))
            ((schema_name,),) = connection.execute("SELECT current_schema()").fetchall()
            schema = sql.Identifier(schema_name)
            connection.execute(sql.SQL("REVOKE ALL ON ALL TABLES IN SCHEMA {} FROM {}").format(schema, name))
            connection.execute(sql.SQL("GRANT USAGE ON SCHEMA {} TO {}").format(schema, name))
            for table, rights in PORTAL_RIGHTS.items():
                connection.execute(sql.SQL("GRANT {} ON {} TO {}").format(sql.SQL(rights), sql.Identifier(table), name))
                if "SELECT (id)" in rights:  # it numbers the rows that it adds
                    sequence = sql.Identifier(f"{table}_id_seq")
                    connection.execute(sql.SQL("GRANT USAGE ON SEQUENCE {} TO {}").format(sequence, name))
            connection.commit()
        except psycopg.Error as error:
            raise BondvalError(f"the role {role} cannot be prepared: {error.diag.message_primary}") from None
